"""What the status topics tell a daemon: how far behind it is, and who else claims its ensembles."""

import json
import logging
import secrets
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass

from controller.daemon.problems import Problem

log = logging.getLogger(__name__)

FORGET_AFTER_S = 35.0  # three statuses missed
MOST_PEERS = 1000
LONGEST_LAG_S = 30.0


@dataclass(frozen=True)
class _Rival:
    instance: str
    senior: bool
    ensembles: frozenset[str]
    heard_s: float


class Peers:
    """Of two daemons that claim an ensemble, the one that started later stands by."""

    def __init__(
        self,
        on_rival: Callable[[], None],
        monotonic: Callable[[], float] = time.monotonic,
        run: str | None = None,
    ) -> None:
        self._on_rival, self._monotonic = on_rival, monotonic
        # Runs sort by their start.
        self.run = run or f"{time.time():014.3f}-{secrets.token_hex(4)}"
        self.claims: frozenset[str] = frozenset()
        self.lag_s = 0.0
        self._born_s, self._behind_until_s = monotonic(), -1.0
        self._rivals: dict[str, _Rival] = {}
        self._names: dict[str, frozenset[str]] = {}  # of each instance's ensembles and groups

    def stamp(self) -> dict[str, object]:
        """For this daemon's status, which comes back through the same queue as the readings."""
        return {"run": self.run, "uptime_s": round(self._uptime_s(), 3), "lag_s": self.lag_s}

    def behind(self) -> bool:
        return self._uptime_s() < self._behind_until_s

    def hear(self, instance: str, payload: bytes, retained: bool) -> None:
        """A retained status may be that of a daemon which died along with its broker."""
        try:
            body = json.loads(payload)
            if body["online"] and (instance in self._names or len(self._names) < MOST_PEERS):
                self._names[instance] = frozenset([*body["ensembles"], *body.get("groups", ())])
            if retained:
                return
            if not body["online"]:
                self._rivals = {run: r for run, r in self._alive() if r.instance != instance}
            elif body["run"] == self.run:
                self._echo(float(body["uptime_s"]))
            else:
                ensembles = frozenset(() if body["observe_only"] else body["ensembles"])
                self._meet(
                    body["run"],
                    _Rival(instance, body["run"] < self.run, ensembles, self._uptime_s()),
                )
        except (ValueError, KeyError, TypeError, RecursionError):
            log.debug("the status of %r is not a heatflock's", instance)

    def have(self, name: str) -> bool:
        """Whether any daemon that was heard has an ensemble or a group of this name."""
        return any(name in names for names in self._names.values())

    def stands_by(self, ensemble: str) -> bool:
        return any(
            rival.senior and ensemble in rival.ensembles & self.claims for _, rival in self._alive()
        )

    def problems(self) -> Iterator[Problem]:
        for _, rival in self._alive():
            steers = "it" if rival.senior else "this one"
            for ensemble in sorted(rival.ensembles & self.claims):
                detail = f"another daemon, {rival.instance!r:.80}, claims it too; {steers} steers"
                yield Problem("conflict", detail, ensemble)

    def _echo(self, sent_s: float) -> None:
        now_s = self._uptime_s()
        self.lag_s = round(now_s - sent_s, 3)
        # It takes an echo to start shedding, so a broker that withholds them cannot cause it.
        too_long = self.lag_s > LONGEST_LAG_S / (2 if self.behind() else 1)
        self._behind_until_s = now_s + self.lag_s if too_long else -1.0

    def _meet(self, run: str, rival: _Rival) -> None:
        self._rivals = dict(self._alive())
        new = self._rivals.pop(run, None) is None
        if (shared := rival.ensembles & self.claims) and len(self._rivals) < MOST_PEERS:
            self._rivals[run] = rival
            if new:
                log.error("another daemon, %.80r, claims %s too", rival.instance, ", ".join(shared))
                self._on_rival()

    def _alive(self) -> list[tuple[str, _Rival]]:
        since_s = self._uptime_s() - FORGET_AFTER_S
        return [(run, rival) for run, rival in self._rivals.items() if rival.heard_s > since_s]

    def _uptime_s(self) -> float:
        return self._monotonic() - self._born_s
