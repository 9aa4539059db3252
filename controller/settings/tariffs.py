"""What a household is billed."""

from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from controller.settings.fields import Number, Section
from controller.settings.periods import Window

OF_A_MARKET = ("spot_factor", "hourly", "floor_per_mwh", "export_factor")
# In these a kWh never costs more than a few whole units, so a larger figure is in hundredths.
STRONG_CURRENCIES = ("EUR", "GBP", "USD", "CHF", "CAD", "AUD", "NZD")
DEAREST_PER_KWH = 3.0


def currency_code(text: str) -> str:
    if not (len(text) == 3 and text.isascii() and text.isalpha()):
        raise ValueError("expected a currency's three letters, such as GBP or USD")
    return text.upper()


class Rate(Window):
    per_kwh: Number


class TariffSettings(Section):
    currency: Annotated[str, AfterValidator(currency_code)] | None = None
    price_per_kwh: Number | None = None
    rates: tuple[Rate, ...] = ()
    spot_factor: Annotated[Number, Field(ge=0, le=10)] = 1.0
    fee_per_kwh: Number = 0.0
    fees: tuple[Rate, ...] = ()
    vat_percent: Annotated[Number, Field(ge=0, le=100)] = 0.0
    hourly: bool = False
    floor_per_mwh: Number | None = None
    export_factor: Annotated[Number, Field(ge=0, le=10)] | None = None
    export_per_kwh: Number | None = None
    peak_per_kw_month: Annotated[Number, Field(ge=0)] = 0.0
    peak_windows: tuple[Window, ...] = ()
    peak_minutes: Literal[15, 60] = 15

    @property
    def has_market(self) -> bool:
        return self.price_per_kwh is None

    @property
    def pays_for_export(self) -> bool:
        return self.export_factor is not None or self.export_per_kwh is not None

    @property
    def windows(self) -> tuple[Window, ...]:
        return *self.rates, *self.fees, *self.peak_windows

    @model_validator(mode="after")
    def _of_one_kind(self) -> Self:
        if self.has_market and self.rates:
            raise ValueError("rates need price_per_kwh for the other hours; on a market, use fees")
        for key in () if self.has_market else OF_A_MARKET:
            if getattr(self, key) != TariffSettings.model_fields[key].default:
                raise ValueError(f"{key} is for a market's price, which price_per_kwh replaces")
        if self.peak_windows and not self.peak_per_kw_month:
            raise ValueError("peak_windows need peak_per_kw_month")
        return self
