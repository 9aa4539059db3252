"""What is answered to each message on a limit's topic. An answer waits for the disk."""

from collections import deque
from collections.abc import Iterator, Mapping

from controller.base import rfc3339
from controller.ensemble.outside.limits import Limit

MOST_WAITING = 10_000
Answer = dict[str, str | None]


class LimitAnswers:
    def __init__(self) -> None:
        self._waiting: deque[tuple[str, Answer]] = deque(maxlen=MOST_WAITING)
        self._unsaved: deque[tuple[str, Answer]] = deque(maxlen=MOST_WAITING)

    def accept(self, name: str, changes: Mapping[str, Limit | None], now_s: float) -> None:
        for key, limit in changes.items():
            if not limit:
                result, why = "cancelled", "It is cancelled."
            elif limit.end_s <= now_s:
                result, why = "past", f"It has ended already, since it is now {rfc3339(now_s)}."
            else:
                result, why = "taken", "It is stored. The plan shows whether it can be met."
            self._waiting.append((name, {"id": key, "result": result, "why": why}))

    def refuse(self, name: str, key: str | None, cause: str) -> None:
        answer = {"id": key, "result": "refused", "why": f"It is refused: {cause}"}
        self._waiting.append((name, answer))

    def due(self) -> list[tuple[str, Answer]]:
        """Take these before the limits are saved, and pass them to `told` after it."""
        return [self._waiting.popleft() for _ in range(len(self._waiting))]

    def told(self, due: list[tuple[str, Answer]], disk_error: str) -> Iterator[tuple[str, Answer]]:
        """What the disk did not take is answered again once it has."""
        while self._unsaved and not disk_error:
            yield self._unsaved.popleft()
        for name, answer in due:
            if disk_error and answer["result"] in ("taken", "cancelled"):
                self._unsaved.append((name, answer))
                why = f"It is in force, but a restart would undo that ({disk_error})."
                yield name, answer | {"result": "unsaved", "why": why}
            else:
                yield name, answer
