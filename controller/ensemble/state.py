"""What the engine remembers. Each part declares its fields once, as attributes of its class.

That declaration drives growing, forgetting, saving and reloading. A field's key is its name in the
stored state, after its owner's `key`, and must never change: attributes can be renamed freely.
"""

from collections.abc import Iterator, Mapping, Sequence
from copy import deepcopy
from hashlib import blake2b
from typing import Any

import numpy as np
from numpy.typing import NDArray

from controller.base import Ints, grown

Arrays = dict[str, NDArray[Any]]


class Field:
    def __init__(self, key: str | None, first: Any, fill: Any = None) -> None:
        self.key, self.first, self.fill = key, first, fill
        self.other: Field | None = None  # holds the rows of the mode that each home is not in
        self.is_other = False

    def __set_name__(self, owner: type, name: str) -> None:
        self.name = name
        if self.other:
            self.other.name = f"other_{name.lstrip('_')}"
            setattr(owner, self.other.name, self.other)

    def __get__(self, part: object, owner: type) -> Any:
        """Called only until the part has a value of its own."""
        return self if part is None else vars(part).setdefault(self.name, deepcopy(self.first))


def by_home(key: str | None, fill: Any, *shape: int, dtype: type | None = None) -> Any:
    """An array with a row of `fill` for each home that joins. Without a key it is not stored."""
    return Field(key, np.empty((0, *shape), dtype or np.asarray(fill).dtype), fill)


def by_mode(key: str, fill: Any, *shape: int, dtype: type | None = None) -> Any:
    """Like `by_home`, but each home has one row for heating and one for cooling."""
    field = by_home(key, fill, *shape, dtype=dtype)
    field.other = by_home(f"other.{key}", fill, *shape, dtype=dtype)
    field.other.is_other = True
    return field


def kept(key: str, first: Any = None) -> Any:
    """One value for the whole ensemble. Without `first`, its owner sets it at the start.

    An axis that starts empty may later have any length.
    """
    return Field(key, first)


def digest(*values: object) -> int:
    """Tells whether arrays, or values with a full `repr`, have changed, also across a restart."""
    found = blake2b(digest_size=7)
    for value in values:
        found.update(value.tobytes() if isinstance(value, np.ndarray) else repr(value).encode())
    return int.from_bytes(found.digest())


class Stateful:
    """A part with fields, or one that holds such parts in its attributes."""

    key = ""
    _fields: tuple[Field, ...] = ()

    def __init_subclass__(cls) -> None:
        cls._fields += tuple(each for each in vars(cls).values() if isinstance(each, Field))

    def rows(self, homes: int) -> int:
        """How many rows it and its own parts need. One that is not in use needs none."""
        return homes

    def grow(self, homes: int) -> None:
        """Call this before a slot, which may have more homes than the last."""
        homes = self.rows(homes)
        for field in self._fields:
            if field.fill is not None and not field.is_other:
                setattr(self, field.name, grown(getattr(self, field.name), homes, field.fill))
        for part in self._own_stateful():
            part.grow(homes)

    def forget_homes(self, rows: Sequence[int]) -> None:
        """These rows become as those of homes that have just joined."""
        for field in self._fields:
            if field.fill is not None:
                array = getattr(self, field.name).copy()
                array[[row for row in rows if row < len(array)]] = field.fill
                setattr(self, field.name, array)
        for part in self._own_stateful():
            part.forget_homes(rows)

    def switch_modes(self, rows: Ints) -> None:
        """These homes get back their rows `by_mode` of the other mode. The rest begin anew."""
        for field in self._fields:
            if field.fill is None or field.is_other:
                continue
            array = getattr(self, field.name).copy()
            left, array[rows] = array[rows], field.fill
            if field.other:
                other = grown(getattr(self, field.other.name), len(array), field.fill).copy()
                array[rows], other[rows] = other[rows], left
                setattr(self, field.other.name, other)
            setattr(self, field.name, array)
        for part in self._own_stateful():
            part.switch_modes(rows)

    def snapshot(self) -> Arrays:
        return {key: _as_array(getattr(part, field.name)) for key, part, field in self._stored()}

    def restore(self, arrays: Mapping[str, NDArray[Any]]) -> None:
        """Into a new part. A field that is newer than the state keeps its first value.

        Raises ValueError if an array does not fit.
        """
        for key, part, field in self._stored():
            if key in arrays:
                setattr(part, field.name, _like(getattr(part, field.name), arrays[key], key))
        for part in self._all_stateful():
            part.resume()

    def resume(self) -> None:
        """Work out anew whatever follows from the fields, once they have been restored."""

    def keys_by_home(self) -> set[str]:
        return {key for key, _, field in self._stored() if field.fill is not None}

    def _own_stateful(self) -> Iterator["Stateful"]:
        """A part that it only borrows is kept under a private name, and so is passed by."""
        for name, value in list(vars(self).items()):
            if not name.startswith("_"):
                each = value if isinstance(value, tuple) else (value,)
                yield from (part for part in each if isinstance(part, Stateful))

    def _all_stateful(self) -> list["Stateful"]:
        """Each once, and before its owner."""
        found = [inner for part in self._own_stateful() for inner in part._all_stateful()]
        return list(dict.fromkeys([*found, self]))

    def _stored(self) -> Iterator[tuple[str, "Stateful", Field]]:
        for part in self._all_stateful():
            for field in part._fields:
                if field.key:
                    yield f"{part.key}.{field.key}".lstrip("."), part, field


def _as_array(value: Any) -> NDArray[Any]:
    """A value that is neither a number nor an array has `as_array` and `with_array`."""
    return np.asarray(value.as_array() if hasattr(value, "as_array") else value)


def _like(fresh: Any, stored: NDArray[Any], key: str) -> Any:
    """The stored value, in the type of a fresh one."""
    shape = _as_array(fresh).shape
    lengths = zip(shape, stored.shape, strict=False)
    if stored.ndim != len(shape) or any(first not in (0, now) for first, now in lengths):
        raise ValueError(f"{key} has shape {stored.shape}")
    if hasattr(fresh, "with_array"):
        return fresh.with_array(stored)
    return stored.astype(fresh.dtype) if shape else stored.item()
