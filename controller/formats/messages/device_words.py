"""The words by which devices say that something is on. Any other word is taken for off."""

from controller.ensemble.homes.slot import HVAC_MODES

ON = ("on", "true", "yes", "active", "1", "1.0")
# `auto` is not among them: it may cool, or follow a programme with setpoints of its own.
HEATS = (*ON, "heat", "heating", "day", "manual")
COOLS = ("cool", "cooling")
AUTO = 2.0  # beside HVAC_MODES, for a unit that changes between heating and cooling by itself
WORDS_BY_SIDE = {
    HVAC_MODES["heat"]: ("heat", "heating"),
    HVAC_MODES["cool"]: COOLS,
    AUTO: ("auto", "heat_cool"),
}
ON_BY_QUANTITY = {
    "mode": HEATS,
    "tank_mode": (*HEATS, "comfort"),
    "tank_valve": ON,
    "disinfecting": ON,
    "running": (*ON, "heat", "heating", *COOLS, "defrosting", "drying"),
    "relay": ON,
}
# EMS-ESP speaks its user's language. Turkish has a dotless i, which lower() does not bring back.
TRANSLATIONS = {
    "on": "an aan på włączono wł. aç\u0131k açik zap",
    "heat": "heizen verwarmen värme ciepło varmer chaleur \u0131s\u0131tma caldo kúrenie topení",
    "heating": (
        "heizen verwarmen uppvärmning ogrzewanie oppvarming chauffage \u0131s\u0131tma "
        "riscaldamento kúrenie topení"
    ),
    "cooling": "kühlen koelen kyler chłodzenie kjøling refroidissement soğuma raffreddamento",
    "day": "tag dag dzień jour gün giorno deň den",
    "manual": "manuell handmatig ręczny manuel manuale manuálny manuální",
    "comfort": "komfort konfor komfortný",
}


def means_on(text: str, quantity: str, on_values: tuple[str | int, ...]) -> bool:
    """`text` is in lower case."""
    words = (str(each).lower() for each in on_values or ON_BY_QUANTITY[quantity])
    return any(text == word or text in TRANSLATIONS.get(word, "").split() for word in words)


def side_of(text: str) -> float:
    """One of HVAC_MODES' values, or AUTO."""
    sides = (side for side, words in WORDS_BY_SIDE.items() if means_on(text, "mode", words))
    return next(sides, HVAC_MODES["off"])
