"""The homes as devices would present them: their own topics, no times, and no expiry."""

import re
from collections.abc import Iterator
from typing import Literal

from simulator.fleet import SlotRecord

Name = Literal["zigbee2mqtt", "ems-esp"]
STEP_K = 0.5
REPEAT_S = 900.0
POWER_CHANGE_W = 50
SET_TOPICS = {"zigbee2mqtt": "zigbee2mqtt/+/set", "ems-esp": "ems-esp/+/thermostat/seltemp"}


class Dialect:
    """A Zigbee2MQTT thermostat with a Shelly meter, or an EMS-ESP gateway, in every home."""

    def __init__(self, name: Name, homes: list[str]) -> None:
        self._name, self._homes = name, homes
        self.topic = SET_TOPICS[name]
        self._sent: dict[str, tuple[float, tuple[float, ...]]] = {}

    def messages(self, record: SlotRecord) -> Iterator[tuple[str, dict[str, object]]]:
        """On change, and every quarter of an hour."""
        outdoor_c = round(record.outdoor_c, 1)
        columns = record.sensor_c, record.setpoint_c.round(2), (1000 * record.power_kw).round()
        rows = zip(self._homes, *(column.tolist() for column in columns), strict=True)
        for home, room_c, set_c, power_w in rows:
            room: dict[str, object]
            power: dict[str, object]
            if self._name == "zigbee2mqtt":
                topics = f"zigbee2mqtt/{home}", f"shelly/{home}/status/switch:0"
                room = {"local_temperature": room_c, "occupied_heating_setpoint": set_c}
                power = {"id": 0, "output": True, "apower": power_w}
            else:
                topics = f"ems-esp/{home}/thermostat_data", f"ems-esp/{home}/boiler_data"
                room = {"hc1": {"seltemp": set_c, "currtemp": room_c}}
                power = {"outdoortemp": outdoor_c, "hpcurrpower": power_w}
            changes = (room_c, set_c), (power_w // POWER_CHANGE_W,)
            for topic, body, values in zip(topics, (room, power), changes, strict=True):
                sent_s, sent = self._sent.get(topic, (0.0, ()))
                if values != sent or record.time_s - sent_s >= REPEAT_S:
                    self._sent[topic] = record.time_s, values
                    yield topic, body

    def setting(self, topic: str, body: object) -> tuple[str, float] | None:
        """The home and its new setpoint, if this message sets one."""
        if not (found := re.fullmatch(self.topic.replace("+", "([^/]+)"), topic)):
            return None
        value = body["occupied_heating_setpoint"] if isinstance(body, dict) else body
        return found[1], round(float(str(value)) / STEP_K) * STEP_K
