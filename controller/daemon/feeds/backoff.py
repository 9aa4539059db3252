"""Pauses that grow while a server keeps failing."""


class Backoff:
    def __init__(self, first_s: float, longest_s: float) -> None:
        self._first_s, self._longest_s = first_s, longest_s
        self._pause_s = 0.0

    def failed(self) -> float:
        """Returns the time to wait."""
        self._pause_s = min(2 * self._pause_s or self._first_s, self._longest_s)
        return self._pause_s

    def succeeded(self) -> None:
        self._pause_s = 0.0
