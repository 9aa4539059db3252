"""Stands in for the core Nord Pool and Tibber integrations, which need the internet.

It is copied into Home Assistant under each of their names. The actions' fields, replies and errors,
and the devices' names, are those of the source of 2025.4.4.
"""

from datetime import datetime, time, timedelta

import voluptuous as vol
from homeassistant import config_entries
from homeassistant.components.sensor import SensorEntity
from homeassistant.core import SupportsResponse
from homeassistant.exceptions import ServiceValidationError
from homeassistant.helpers import config_validation as cv
from homeassistant.util import dt

DOMAIN = __name__.split(".")[1]
DEVICES = {"nordpool": ("Nord Pool SE3", "Nord Pool SE4"), "tibber": ("Cabin", "Flat")}[DOMAIN]


def nord_pool(call):
    if call.data["date"] > dt.now().date():
        raise ServiceValidationError("empty_response")
    start = datetime.combine(call.data["date"], time(1), dt.UTC)
    span = {"start": start.isoformat(), "end": (start + timedelta(minutes=15)).isoformat()}
    return {"SE3": [span | {"price": 330.0}], "SE4": [span | {"price": 440.0}]}


def tibber(call):
    day = dt.start_of_local_day()
    end = dt.parse_datetime(call.data["end"]) if "end" in call.data else day + timedelta(days=1)
    starts = [each for hours in (0, 1, 30, 31) if (each := day + timedelta(hours=hours)) < end]
    return {
        "prices": {
            name: [{"start_time": t.isoformat(), "price": price, "level": "NORMAL"} for t in starts]
            for name, price in zip(DEVICES, (1.1, 2.2), strict=True)
        }
    }


ACTIONS = {
    "nordpool": (
        "get_prices_for_date",
        nord_pool,
        {vol.Required("config_entry"): str, vol.Required("date"): cv.date},
    ),
    "tibber": ("get_prices", tibber, {vol.Optional("start"): str, vol.Optional("end"): str}),
}


class Flow(config_entries.ConfigFlow, domain=DOMAIN):
    async def async_step_user(self, _=None):
        return self.async_create_entry(title=DOMAIN, data={})


class Price(SensorEntity):
    _attr_native_unit_of_measurement, _attr_native_value = "SEK/kWh", 1

    def __init__(self, device):
        self._attr_name = self._attr_unique_id = f"{device} price"
        self._attr_device_info = {"identifiers": {(DOMAIN, device)}, "name": device}


async def async_setup_entry(hass, entry, add_entities=None):
    """For the integration, and then for its sensors."""
    if add_entities:
        return add_entities(map(Price, DEVICES))
    name, answer, fields = ACTIONS[DOMAIN]
    hass.services.async_register(DOMAIN, name, answer, vol.Schema(fields), SupportsResponse.ONLY)
    await hass.config_entries.async_forward_entry_setups(entry, ["sensor"])
    return True
