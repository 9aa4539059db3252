"""Where every booking is made or cancelled. It runs on the event loop."""

import asyncio
import contextlib
import json
import logging
from collections import deque
from collections.abc import Callable, Mapping
from dataclasses import replace

from controller.base import InputError, rfc3339
from controller.daemon.bookings.lists import Lists
from controller.daemon.mqtt.broker import Link
from controller.daemon.mqtt.peers import Peers
from controller.daemon.runner import Runner
from controller.daemon.storage.bookings import StoredBookings
from controller.daemon.view.prospects import unmet
from controller.ensemble.homes.bookings import Booking
from controller.ensemble.homes.buildings import check_name
from controller.formats.messages import bookings as messages
from controller.formats.messages.bookings import LONGEST_ID, Answer
from controller.settings import Settings
from controller.settings.fahrenheit import worded_in_f

log = logging.getLogger(__name__)

ROUND_EVERY_S, UNSETTLED_EVERY_S = 10.0, 0.5
MOST_WAITING_ANSWERS = 10_000


class Desk:
    def __init__(
        self,
        settings: Callable[[], Settings],
        runners: Mapping[str, Runner],
        stored: StoredBookings,
        lists: Lists,
        link: Link,
        peers: Peers,
        now_s: Callable[[], float],
    ) -> None:
        self._settings, self._runners, self._stored, self._lists = settings, runners, stored, lists
        self._link, self._peers, self._clock = link, peers, now_s
        self._answers: deque[tuple[str, str, Answer]] = deque(maxlen=MOST_WAITING_ANSWERS)
        self.news, self._has_published = asyncio.Event(), False

    async def book(self, ensemble: str, building: str, key: str, booking: Booking | None) -> Answer:
        """None cancels. It is on the disk when this returns, and the answer is published too.

        From another thread, use `asyncio.run_coroutine_threadsafe`.
        """
        try:
            if ensemble not in self._runners:
                raise InputError(f"there is no ensemble {ensemble!r:.40}")
            if self._peers.stands_by(ensemble):
                raise InputError("another daemon steers this ensemble, so book there")
            answer = self._take(ensemble, check_name(building), key, booking)
        except InputError as error:
            return self._worded(_refused(key, error))
        self._tell(ensemble, building, answer)
        await self._stored.save()
        return self._worded(answer)

    def hear(self, ensemble: str, building: str, payload: bytes, retained: bool) -> None:
        """A retained request counts only if it came while the daemon was away."""
        if not payload.strip() or (retained and self._stored.knows(ensemble, building, payload)):
            return
        now_s = self._now_s(ensemble)
        try:
            key, booking = messages.parse_booking(payload, now_s)
            if retained and booking and booking.end_s <= now_s:
                return
            answer = self._take(ensemble, building, key, booking)
        except InputError as error:
            self._tell(ensemble, building, _refused(messages.id_of(payload), error))
            raise
        self._stored.note(ensemble, building, payload)
        self._tell(ensemble, building, answer)

    async def run(self) -> None:
        while True:
            with contextlib.suppress(TimeoutError):
                every_s = ROUND_EVERY_S if self._has_published else UNSETTLED_EVERY_S
                await asyncio.wait_for(self.news.wait(), every_s)
            self.news.clear()
            await self.round()

    async def round(self) -> None:
        """An answer follows the disk and the home's list, so that both agree with it."""
        # Until the link has settled, another daemon may yet turn out to own the lists.
        self._has_published = settled = self._link.settled
        waiting = len(self._answers) if settled else 0
        answers = [self._answers.popleft() for _ in range(waiting)]
        ours = [name for name in self._runners if not self._peers.stands_by(name)]
        for name in self._runners.keys() - ours:
            self._lists.adopt(name, self._runners[name].intake.buildings)
        await self._stored.save()
        for name in ours if settled else ():
            await self._lists.publish(name, self._runners[name].intake.buildings, self._now_s(name))
        topic = f"{self._settings().mqtt.prefix}/booking_answer"
        await self._link.publish(
            (f"{topic}/{ensemble}/{building}", json.dumps(self._worded(answer).body()))
            for ensemble, building, answer in answers
            if ensemble in ours
        )

    def _take(self, ensemble: str, building: str, key: str, booking: Booking | None) -> Answer:
        runner, now_s = self._runners[ensemble], self._now_s(ensemble)
        buildings, prospects = runner.intake.buildings, runner.prospects
        if not 0 < len(key) <= LONGEST_ID or not key.isprintable():
            raise InputError(f"id: must be 1 to {LONGEST_ID} printable characters")
        if booking and booking.end_s <= now_s:
            raise InputError(f"end: {rfc3339(booking.end_s)} is past; it is now {rfc3339(now_s)}")
        had = key in buildings.bookings(building)
        buildings.book(building, key, booking)
        if booking is None:
            return Answer(key, "cancelled", "It is cancelled." if had else "It was not booked.")
        # Before the first slot, a home that has reported has no row yet either.
        if (row := buildings.row(building)) is None and prospects:
            return unmet(key, "no home of this name has reported yet")
        if buildings.wishes(building)[2]:
            return unmet(key, "this home has opted out")
        if self._settings().observe_only:
            return unmet(key, "heatflock only observes, and sends no command")
        if row is None:
            return unmet(key, "only the first plan will show whether there is a home of this name")
        if not prospects or row >= len(prospects.slot.roster):
            return Answer(
                key, "taken", "It is booked. Whether it can be met shows with the next plan."
            )
        return prospects.answer(row, key, booking, buildings.bookings(building).values())

    def _tell(self, ensemble: str, building: str, answer: Answer) -> None:
        log.debug("the booking %r of %r: %s", answer.id, building, answer.why)
        self._answers.append((ensemble, building, answer))
        self.news.set()

    def _worded(self, answer: Answer) -> Answer:
        why = answer.why
        if self._stored.error and answer.result != "refused":
            why += f" A restart would undo that, since it cannot be saved ({self._stored.error})."
        in_f = self._settings().temperature_unit == "F"
        return replace(answer, why=worded_in_f(why) if in_f else why)

    def _now_s(self, ensemble: str) -> float:
        """On the MQTT clock there is no time until the first tick."""
        return self._clock() or max(self._runners[ensemble].intake.closed_s, 0.0)


def _refused(key: str | None, cause: InputError) -> Answer:
    return Answer(key, "refused", f"It is refused: {cause}")
