"""The daemon's metrics. No label names a home, so their number does not grow with the fleet."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from datetime import datetime
from typing import Any

from prometheus_client import Metric

from controller.daemon.health import FAULTS, Health
from controller.daemon.runner import Served
from controller.ensemble.dispatch.commands import REASONS

Body = Mapping[str, Any]
Sample = tuple[str, dict[str, str], float | None]  # None is left out

# What ends in _total is a counter, and the rest are gauges.
MEANINGS = {
    "build_info": "Always 1, with the version as a label.",
    "healthy": "1 while /healthz gives 200.",
    "fault": "1 for each reason why /healthz gives 503.",
    "problem": "1 for each problem that the status names.",
    "observe_only": "1 while the daemon only observes.",
    "slot_length_seconds": "The configured length of a slot.",
    "slot_work_seconds": "How long the last slot took to serve.",
    "slot_age_seconds": "The time since a slot was served, or since the start.",
    "slots_total": "Slots that were served or that failed.",
    "skipped_slots_total": "Slots that were skipped because the daemon was behind.",
    "errors_total": "Times that an ensemble or a group failed in a slot.",
    "broker_connections_total": "Connections that were made to the broker.",
    "messages_total": "Messages that came in.",
    "bad_messages_total": "Messages that were refused.",
    "shed_readings_total": "Readings that were shed under overload.",
    "lag_seconds": "How long the daemon's own status took to come back from the broker.",
    "influx_waiting_bytes": "What waits in the spool for InfluxDB.",
    "influx_dropped_bytes_total": "What a full spool has lost.",
    "slot_timestamp_seconds": "The start of the last slot that did not fail.",
    "homes": "Homes that are known.",
    "homes_reporting": "Homes that reported in the last slot.",
    "homes_unwell": "Homes that have an ailment.",
    "commands": "The last slot's commands, by their reason.",
    "commands_sent": "The last slot's commands that the broker acknowledged.",
    "model_trusted": "1 while the rooms' model is trusted.",
    "model_error_kelvin": "The rooms' model's root mean square error, one slot ahead.",
    "cost": "The running cost, in the currency of the label.",
    "estimated_saving": "The running estimated saving, in the currency of the label.",
    "power_watts": "What the reporting homes drew in the last slot.",
    "planned_power_watts": "The power that is forecast for the slot that runs.",
    "shortfall_watts": "The most by which the first limit that will not be held is missed.",
}


@dataclass(frozen=True)
class Metrics:
    """A collector for one scrape."""

    health: Health
    status: Body
    served: Mapping[str, Served | None]  # by the name of an ensemble or a group

    def collect(self) -> Iterable[Metric]:
        families: dict[str, Metric] = {}
        for name, labels, value in self._samples():
            if value is None:
                continue
            if name not in families:
                stem = name.removesuffix("_total")
                kind = "gauge" if stem == name else "counter"
                families[name] = Metric(f"heatflock_{stem}", MEANINGS[name], kind)
            families[name].add_sample(f"heatflock_{name}", labels, float(value))
        return families.values()

    def _samples(self) -> Iterator[Sample]:
        yield from _of_health(self.health)
        if not self.status["online"]:  # there is no status yet
            return
        yield from _of_daemon(self.status)
        for name, report in self.status["ensembles"].items():
            if report:
                yield from _of_ensemble({"ensemble": name}, report)
        # A group has a label of its own, so that a sum over the ensembles can leave it out.
        for label in "ensemble", "group":
            for name, report in self.status[f"{label}s"].items():
                if report and (served := self.served[name]):
                    yield from _of_power({label: name}, report, served)


def _of_health(health: Health) -> Iterator[Sample]:
    faults = health.faults()
    yield "healthy", {}, not faults
    for name in FAULTS:
        yield "fault", {"fault": name}, name in faults
    yield "slot_work_seconds", {}, health.slot_took_s
    yield "slot_age_seconds", {}, health.since_slot_s()
    yield "skipped_slots_total", {}, health.skipped_slots


def _of_daemon(status: Body) -> Iterator[Sample]:
    yield "build_info", {"version": status["version"]}, 1
    yield "observe_only", {}, status["observe_only"]
    yield "slot_length_seconds", {}, status["slot_s"]
    yield "lag_seconds", {}, status["lag_s"]
    yield "broker_connections_total", {}, status["connections"]
    for key in "slots", "errors", "messages", "bad_messages", "shed_readings":
        yield f"{key}_total", {}, status[key]
    if influx := status["influx"]:
        yield "influx_waiting_bytes", {}, influx["waiting_bytes"]
        yield "influx_dropped_bytes_total", {}, influx["dropped_bytes"]
    for problem, whose in dict.fromkeys((p["name"], p["ensemble"]) for p in status["problems"]):
        label = "group" if whose in status["groups"] else "ensemble"
        yield "problem", {"problem": problem} | ({label: whose} if whose else {}), 1


def _of_ensemble(own: dict[str, str], report: Body) -> Iterator[Sample]:
    yield "commands_sent", own, report["commands"]
    for reason in REASONS:
        yield "commands", own | {"reason": reason}, report["reasons"].get(reason, 0)
    for ailment, found in report["unwell"].items():
        labels = own | {"ailment": ailment, "problem": found["problem"]}
        yield "homes_unwell", labels, found["count"]
    yield "model_trusted", own, report["model"]["trusted"]
    yield "model_error_kelvin", own, report["model"]["error_k"]
    money = own | {"currency": report["currency"]}
    yield "cost", money, report["estimate"]["cost"]
    yield "estimated_saving", money, report["estimate"]["saving"]


def _of_power(own: dict[str, str], report: Body, served: Served) -> Iterator[Sample]:
    yield "slot_timestamp_seconds", own, datetime.fromisoformat(report["time"]).timestamp()
    yield "homes", own, served.usage.homes
    yield "homes_reporting", own, served.usage.reporting
    yield "power_watts", own, _watts(served.usage.power_kw)
    yield "planned_power_watts", own, _watts(next(iter(served.power_kw), None))
    yield "shortfall_watts", own, _watts(report["shortfall"]["kw"] if report["shortfall"] else 0)


def _watts(kw: float | None) -> float | None:
    return None if kw is None else round(1000 * kw, 1)
