"""The state directory: its lock, and files that fall back on their last good copy."""

import fcntl
import logging
import secrets
import time
from collections.abc import Callable
from pathlib import Path
from typing import Self, TypeVar
from urllib.parse import quote

from controller.base import InputError
from controller.formats.stored.atomic import write_atomically
from controller.formats.stored.schema import Meta, State
from controller.formats.stored.state_file import DamagedError, decode, encode

log = logging.getLogger(__name__)

SESSION = "session"

Loaded = TypeVar("Loaded")


class LockedError(RuntimeError):
    """Another daemon has the directory."""


class Store:
    def __init__(self, folder: Path) -> None:
        """Only reads, until it is entered."""
        self.folder = folder
        self.errors: dict[str, str] = {}  # by file, until it is written again
        self.damaged: list[str] = []
        self._owned = False

    def __enter__(self) -> Self:
        try:
            self.folder.mkdir(parents=True, exist_ok=True, mode=0o700)
            self._lock = (self.folder / "lock").open("a")
        except OSError as error:
            raise InputError(
                f"state_dir: cannot write in {self.folder}: {error.strerror}"
            ) from None
        try:
            fcntl.flock(self._lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            self._lock.close()
            raise LockedError(f"another daemon is using the state_dir {self.folder}") from None
        self._owned = True
        return self

    def __exit__(self, *_: object) -> None:
        self._owned = False
        self._lock.close()

    def save(self, name: str, meta: Meta, arrays: State) -> None:
        """A failure is noted and leaves the earlier copies as they are. Control goes on."""
        path, previous = self._paths(name)
        try:
            write_atomically(path, encode(meta, arrays), keep_as=previous)
        except OSError as error:
            self.failed(name, path, str(error.strerror))
        else:
            self.errors.pop(name, None)

    def failed(self, name: str, path: Path, cause: str) -> None:
        if name not in self.errors:
            log.error("cannot save %s: %s", path, cause)
        self.errors[name] = f"{path.name}: {cause}"

    def load(self, name: str, use: Callable[[Meta, State], Loaded]) -> Loaded | None:
        """What `use` makes of the newest copy that is whole, or None if there is none."""
        for path in self._paths(name):
            try:
                return use(*decode(path.read_bytes()))
            except FileNotFoundError:
                continue
            except InputError as error:
                raise InputError(
                    f"{path} {error}. It was left as it is. To start afresh, move "
                    f"{path.name.removesuffix('.npz').removesuffix('.previous')}.* elsewhere"
                ) from None
            except OSError as error:
                raise InputError(f"state_dir: cannot read {path}: {error.strerror}") from None
            except (DamagedError, KeyError, ValueError, TypeError) as error:
                self.set_aside(path, error)
        return None

    def set_aside(self, path: Path, error: Exception) -> None:
        if self._owned:
            path = path.rename(path.with_name(f"{path.name}.damaged-{time.time_ns()}"))
            log.error("a state file is damaged (%s), and was set aside as %s", error, path)
        self.damaged.append(path.name)

    def session(self) -> str:
        """A name for the broker to know this directory's daemon by, as short as MQTT requires."""
        name: str | None = self.load(SESSION, lambda meta, _: meta["name"])
        if name is None:
            name = f"heatflock{secrets.token_hex(7)}"
            self.save(SESSION, {"name": name}, {})
            self.errors.pop(SESSION, None)  # it is not written again, and other files will tell
        return name

    def path_of(self, name: str, suffix: str) -> Path:
        return self.folder / (quote(name, safe="").replace(".", "%2E") + suffix)

    def _paths(self, name: str) -> tuple[Path, Path]:
        return self.path_of(name, ".npz"), self.path_of(name, ".previous.npz")
