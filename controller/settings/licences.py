"""What the feeds' providers ask of their users."""

from collections.abc import Iterator

from controller.settings import Settings

# Energy-Charts gives only these zones under CC BY 4.0, by the text of its OpenAPI file.
OPEN_ZONES = (
    *("AT", "BE", "CH", "CZ", "DE-LU", "DK1", "DK2", "FR"),
    *("HU", "IT-North", "NL", "NO2", "PL", "SE4", "SI"),
)
ENERGY_CHARTS = "Prices from Energy-Charts.info, and from Bundesnetzagentur | SMARD.de (CC BY 4.0)"
OPEN_METEO = "Weather data by Open-Meteo.com (CC BY 4.0)"
FREE_WEATHER = (
    "Open-Meteo's free service is for non-commercial use only. With a paid plan, give its key as "
    "the weather's token."
)


def closed_zone(zone: str) -> str:
    """Empty if the zone's prices are open."""
    if zone in OPEN_ZONES:
        return ""
    return (
        f"Energy-Charts allows its prices for {zone} only for private and internal use. For a "
        'business, or to pass them on, use source = "entsoe".'
    )


def credits_due(settings: Settings) -> Iterator[str]:
    if any(each.source == "energy-charts" for each in settings.price_sections.values()):
        yield ENERGY_CHARTS
    if settings.weather_sections:
        yield OPEN_METEO
