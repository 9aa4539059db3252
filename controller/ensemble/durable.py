"""State that survives a restart, as named arrays."""

from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

State = dict[str, NDArray[Any]]


class Durable:
    """Stores the attributes named in `STORED`: arrays, numbers, and other `Durable` objects.

    Those names, less a leading underscore, are the keys of the state file. Renaming one changes the
    file's format. An array that starts out empty may come back with any number of rows.
    """

    STORED: ClassVar[tuple[str, ...]]

    def state(self) -> State:
        state: State = {}
        for name in self.STORED:
            value, key = getattr(self, name), name.lstrip("_")
            if isinstance(value, Durable):
                state |= {f"{key}.{inner}": array for inner, array in value.state().items()}
            else:
                state[key] = np.asarray(value)
        return state

    def restore(self, state: State) -> None:
        """Raises KeyError or ValueError if the state does not fit."""
        for name in self.STORED:
            fresh, key = getattr(self, name), name.lstrip("_")
            if isinstance(fresh, Durable):
                prefix = f"{key}."
                fresh.restore(
                    {k[len(prefix) :]: v for k, v in state.items() if k.startswith(prefix)}
                )
                continue
            stored, shape = state[key], np.shape(fresh)
            free = int(shape[:1] == (0,))
            if stored.ndim != len(shape) or stored.shape[free:] != shape[free:]:
                raise ValueError(f"{key} has shape {stored.shape}")
            setattr(self, name, stored.astype(fresh.dtype) if shape else stored.item())
