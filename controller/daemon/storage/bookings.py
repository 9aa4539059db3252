"""The bookings' own small file, which is written at once. An ensemble's waits for the next slot."""

import asyncio
import logging
from collections.abc import Mapping

from controller.base import InputError
from controller.daemon.storage.requests import mark_of, with_request
from controller.daemon.storage.store import Store
from controller.ensemble.homes.intake import Intake
from controller.formats.stored.ensemble_state import bookings_meta, stored_bookings
from controller.formats.stored.schema import Meta

log = logging.getLogger(__name__)

NAME = "bookings"
MOST_REQUESTS = 200  # of one home, by which a retained one is known for a repeat


class StoredBookings:
    def __init__(self, store: Store | None, intakes: Mapping[str, Intake]) -> None:
        """What the file holds takes the place of the bookings in the ensembles' own files."""
        self._store, self._intakes, self._saving = store, intakes, asyncio.Lock()
        self._requests: dict[str, dict[str, tuple[str, ...]]] = {name: {} for name in intakes}
        if store:
            store.load(NAME, lambda meta, _: self._restore(meta))
        self._saved = self._state()

    @property
    def error(self) -> str:
        return self._store.errors.get(NAME, "") if self._store else ""

    def knows(self, ensemble: str, building: str, payload: bytes) -> bool:
        return mark_of(payload) in self._requests[ensemble].get(building, ())

    def note(self, ensemble: str, building: str, payload: bytes) -> None:
        requests, buildings = self._requests[ensemble], self._intakes[ensemble].buildings
        if building in requests or len(requests) < 2 * buildings.settings.max_buildings:
            requests[building] = with_request(requests.get(building, ()), payload, MOST_REQUESTS)

    async def save(self) -> None:
        """Only if there is news, or the last attempt failed."""
        async with self._saving:
            if self._store and ((state := self._state()) != self._saved or self.error):
                await asyncio.to_thread(self._store.save, NAME, state, {})
                self._saved = state

    def _state(self) -> Meta:
        ensembles = {
            name: {
                "bookings": bookings_meta(intake.buildings.booked()),
                "requests": dict(self._requests[name]),
            }
            for name, intake in self._intakes.items()
        }
        return {"ensembles": ensembles}

    def _restore(self, meta: Meta) -> None:
        for ensemble in meta["ensembles"].keys() & self._intakes.keys():
            own, buildings = meta["ensembles"][ensemble], self._intakes[ensemble].buildings
            self._requests[ensemble] = {name: tuple(each) for name, each in own["requests"].items()}
            for name in list(buildings.booked()):
                buildings.rebook(name, {})
            for name, key, booking in stored_bookings(own):
                try:
                    with buildings.without_limit():
                        buildings.book(name, key, booking)
                except InputError as error:
                    log.warning("the booking %r of %r no longer fits: %s", key, name, error)
