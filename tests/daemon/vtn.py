"""openleadr's own server, on loopback."""

import asyncio
import threading
from datetime import UTC, datetime, timedelta

from openleadr import OpenADRServer, errors, objects

from studies.embedded_broker import LOOPBACK, free_port

VEN = "ven-1"


def signal(name, kind, values, measurement=None):
    """Each value lasts an hour."""
    intervals = [{"duration": timedelta(hours=1), "signal_payload": each} for each in values]
    body = {"signal_name": name, "signal_type": kind, "signal_id": name, "intervals": intervals}
    return body | {"measurement": measurement}


def cap(*kw):
    grid = objects.PowerAttributes(hertz=50, voltage=230, ac=True)
    power = objects.Measurement("powerReal", "RealPower", "W", power_attributes=grid, scale="k")
    return signal("LOAD_DISPATCH", "setpoint", kw, power)


class Vtn:
    def __init__(self, **tls):
        self.port, self._tls, self.fingerprint = free_port(), tls, None
        self.answers, self.power_kw, self.registered = [], [], {}
        self.registrations, self.unknown = [], set()
        self._loop = asyncio.new_event_loop()
        scheme = "https" if tls else "http"
        self.url = f"{scheme}://{LOOPBACK}:{self.port}/OpenADR2/Simple/2.0b"

    def __enter__(self):
        threading.Thread(target=self._loop.run_forever, daemon=True).start()
        return self.start()

    def __exit__(self, *_):
        self.stop()
        self._loop.call_soon_threadsafe(self._loop.stop)

    def start(self, *events):
        """It has forgotten all but these."""

        async def run():
            self.registered = {}
            self._server = OpenADRServer(
                vtn_id="VTN",
                http_host=LOOPBACK,
                http_port=self.port,
                requested_poll_freq=timedelta(seconds=1),
                ven_lookup=lambda ven_id: self.registered.get(ven_id),
                show_fingerprint=False,
                **self._tls,
            )
            self._server.add_handler("on_create_party_registration", self._register)
            self._server.add_handler("on_register_report", self._want_report)
            for each in events:
                self._server.add_raw_event(VEN, each, self._answered)
            await self._server.run()

        self._call(run())
        return self

    def stop(self):
        self._call(self._server.stop())

    def send(self, event):
        """It replaces the event of the same id."""

        async def put():
            key, known = event.event_descriptor.event_id, self._server.events.get(VEN, [])
            known[:] = [each for each in known if each.event_descriptor.event_id != key]
            period = event.active_period
            self._server.add_raw_event(VEN, event, self._answered)
            event.active_period = period  # the server made a new one, without the tolerance

        self._call(put())

    def cancel(self, key):
        self._loop.call_soon_threadsafe(self._server.cancel_event, VEN, key)

    def drop(self, key):
        """Without a cancellation, as it does once an event is over."""

        async def take():
            known = self._server.events[VEN]
            known[:] = [each for each in known if each.event_descriptor.event_id != key]
            self._server.events_updated[VEN] = True

        self._call(take())

    def offered(self):
        return str(self._server.registered_reports[VEN])

    def ids(self):
        return [each.event_descriptor.event_id for each in self._server.events[VEN]]

    def _call(self, work):
        asyncio.run_coroutine_threadsafe(work, self._loop).result(30)

    def _register(self, info):
        self.registrations.append(info)
        if info["ven_name"] != "flock":
            return False
        self.fingerprint = info.get("fingerprint")
        self.registered[VEN] = {"registration_id": "r", "fingerprint": self.fingerprint}
        return VEN, "r"

    def _want_report(
        self,
        ven_id,
        resource_id,
        measurement,
        unit,
        scale,
        min_sampling_interval,
        max_sampling_interval,
    ):
        assert (measurement, unit, scale) == ("RealPower", "W", "k")
        return lambda data: self.power_kw.extend(kw for _, kw in data), min_sampling_interval

    def _answered(self, ven_id, event_id, opt_type):
        if event_id in self.unknown:
            raise errors.InvalidIdError
        self.answers.append((event_id, opt_type))


def event(key, start_s, *signals, version=0, priority=0, test=False, to=None, delay=None):
    start = datetime.fromtimestamp(start_s, UTC)
    for each in signals:
        for number, interval in enumerate(each["intervals"]):
            interval["dtstart"] = start + timedelta(hours=number)
    about = objects.EventDescriptor(key, version, "oadr://test", "far", start, priority=priority)
    about.test_event = test
    made = objects.Event(
        about,
        [objects.EventSignal(**each) for each in signals],
        targets=[objects.Target(**(to or {"ven_id": VEN}))],
    )
    made.active_period.tolerance = delay and {"startafter": delay}
    return made
