"""Settings that are legal, but almost surely not what was meant."""

from collections.abc import Iterator
from math import inf

from controller.settings import EnsembleSettings, Settings
from controller.settings.fahrenheit import to_f
from controller.settings.tariffs import DEAREST_PER_KWH, STRONG_CURRENCIES, TariffSettings

TIMES_THE_USUAL_PRICE = 20.0  # a rate beyond this is probably in hundredths
LARGEST_SPOT_FACTOR = 3.0
HOTTEST_BY_COMPRESSOR_C, COOLEST_USEFUL_C = 60.0, 38.0
WEB_PORTS = (80, 443, 3000, 8080, 8086, 8123)
PLAIN_PORT, TLS_PORT = 1883, 8883


def likely_slips(settings: Settings) -> Iterator[str]:
    for name, ensemble in settings.ensembles.items():
        yield from (f"ensembles.{name}.{slip}" for slip in _of_ensemble(ensemble, settings))
    for name, group in settings.groups.items():
        if len({settings.ensembles[each].tariff.currency for each in group.ensembles} - {None}) > 1:
            yield f"groups.{name} mixes currencies, so it has no price and no sums of money"
    port, tls = settings.mqtt.port, settings.mqtt.tls
    if port in WEB_PORTS and not (tls and port == 443):
        yield f"mqtt.port = {port} is usually a web server's; a broker's is {PLAIN_PORT}"
    if port == (PLAIN_PORT if tls else TLS_PORT):
        yield f"mqtt.port = {port} is usually for tls = {str(not tls).lower()}"


def _of_tariff(tariff: TariffSettings) -> Iterator[str]:
    amounts = {
        key: getattr(tariff, key) for key in ("price_per_kwh", "fee_per_kwh", "export_per_kwh")
    }
    for key in "rates", "fees":
        amounts |= {
            f"{key}.{n}.per_kwh": each.per_kwh for n, each in enumerate(getattr(tariff, key))
        }
    dearest = DEAREST_PER_KWH
    if tariff.currency not in (None, *STRONG_CURRENCIES):
        dearest = TIMES_THE_USUAL_PRICE * (tariff.price_per_kwh or tariff.fee_per_kwh or inf)
    for key, amount in amounts.items():
        if abs(amount or 0) > dearest:
            yield f"{key} = {amount:g} is very high; if it is in cents, write {amount / 100:g}"
    if not (tariff.has_market or tariff.currency):
        yield "currency is not given, so sums are shown in EUR"
    if 0 < (vat := tariff.vat_percent) < 1:
        yield f"vat_percent = {vat:g} is in percent; did you mean {100 * vat:g}?"
    if 0 < (factor := tariff.spot_factor) < 1 / LARGEST_SPOT_FACTOR or factor > LARGEST_SPOT_FACTOR:
        yield f"spot_factor = {factor:g} multiplies the price; a mark-up of 5 % is 1.05"


def _of_ensemble(ensemble: EnsembleSettings, settings: Settings) -> Iterator[str]:
    def tank_key(name: str, value_c: float) -> str:
        if settings.temperature_unit == "F":
            return f"hot_water.{name}_f = {to_f(value_c):g}"
        return f"hot_water.{name}_c = {value_c:g}"

    slot_s = settings.slot_s
    yield from (f"tariff.{slip}" for slip in _of_tariff(ensemble.tariff))
    tank = ensemble.hot_water
    if tank and tank.heater == "heat_pump" and tank.max_c > HOTTEST_BY_COMPRESSOR_C:
        yield f"{tank_key('max', tank.max_c)} is more than most units reach without their heater"
    if tank and tank.min_c < COOLEST_USEFUL_C:
        yield f"{tank_key('min', tank.min_c)} is too cool for a shower"
    if (age_s := ensemble.max_data_age_s) < slot_s / 10:
        yield f"max_data_age_s = {age_s:g} is in seconds, and makes most readings stale"
    if 0 < (least_s := ensemble.min_mode_s) < slot_s / 10:
        yield f"min_mode_s = {least_s:g} is in seconds, and has no effect; did you mean minutes?"
