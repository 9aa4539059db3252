"""The words by which devices say that something is on. Any other word is taken for off."""

ON = ("on", "true", "yes", "active", "1", "1.0")
# `auto` is not among them: it may cool, or follow a programme with setpoints of its own.
HEATS = (*ON, "heat", "heating", "day", "manual")
ON_BY_QUANTITY = {
    "mode": HEATS,
    "tank_mode": (*HEATS, "comfort"),
    "tank_valve": ON,
    "disinfecting": ON,
}
# EMS-ESP speaks its user's language. Turkish has a dotless i, which lower() does not bring back.
TRANSLATIONS = {
    "on": "an aan på włączono wł. aç\u0131k açik zap",
    "heat": "heizen verwarmen värme ciepło varmer chaleur \u0131s\u0131tma caldo kúrenie topení",
    "heating": (
        "heizen verwarmen uppvärmning ogrzewanie oppvarming chauffage \u0131s\u0131tma "
        "riscaldamento kúrenie topení"
    ),
    "day": "tag dag dzień jour gün giorno deň den",
    "manual": "manuell handmatig ręczny manuel manuale manuálny manuální",
    "comfort": "komfort konfor komfortný",
}


def means_on(text: str, quantity: str, on_values: tuple[str | int, ...]) -> bool:
    """`text` is in lower case."""
    words = (str(each).lower() for each in on_values or ON_BY_QUANTITY[quantity])
    return any(text == word or text in TRANSLATIONS.get(word, "").split() for word in words)
