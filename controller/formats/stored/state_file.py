"""The state file: a ZIP archive of `meta.json` and NumPy arrays, never pickled.

ZIP's checksums show damage. `numpy.load` opens the file for inspection.
"""

import io
import json
import zipfile
import zlib
from functools import lru_cache
from itertools import chain
from typing import Any

import numpy as np
from numpy.typing import NDArray

from controller.base import InputError
from controller.formats.stored import migrations
from controller.formats.stored.schema import GRID, STATE_VERSION, Meta, State

DEFLATED_ABOVE_BYTES = 500_000  # below that, it would be a small ensemble's largest cost


class DamagedError(Exception):
    """The bytes are not a whole state file."""


def encode(meta: Meta, arrays: State) -> bytes:
    buffer = io.BytesIO()
    head = {"format": "heatflock-state", "version": STATE_VERSION, "grid": GRID}
    members = ((f"{key}.npy", _npy(np.asarray(array))) for key, array in arrays.items())
    with zipfile.ZipFile(buffer, "w", compresslevel=1) as archive:
        for name, data in chain([("meta.json", json.dumps(head | meta).encode())], members):
            is_large = len(data) > DEFLATED_ABOVE_BYTES
            archive.writestr(name, data, zipfile.ZIP_DEFLATED if is_large else zipfile.ZIP_STORED)
    return buffer.getvalue()


def _npy(array: NDArray[Any]) -> bytes:
    return _npy_header(array.dtype, array.shape) + array.tobytes()


@lru_cache(maxsize=512)
def _npy_header(dtype: np.dtype[Any], shape: tuple[int, ...]) -> bytes:
    """Most arrays are so small that `numpy.save` spends nearly all its time on this."""
    if dtype.hasobject:
        raise ValueError("an array of objects cannot be stored")
    fields = {"descr": dtype.str, "fortran_order": False, "shape": shape}
    np.lib.format.write_array_header_1_0(header := io.BytesIO(), fields)
    return header.getvalue()


def decode(data: bytes) -> tuple[Meta, State]:
    """Raises `InputError` for a file that is whole but not for this release to read."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            meta = json.loads(archive.read("meta.json"))
            version = meta["version"]
            if version not in (*migrations.STATE_GRIDS, STATE_VERSION):
                raise InputError(
                    f"has format version {version}; this release reads up to {STATE_VERSION}"
                )
            if meta["grid"] != migrations.STATE_GRIDS.get(version, GRID):
                raise InputError("was counted on another grid than this release's")
            arrays = {
                name.removesuffix(".npy"): np.load(
                    io.BytesIO(archive.read(name)), allow_pickle=False
                )
                for name in archive.namelist()
                if name.endswith(".npy")
            }
        return migrations.current_state(meta, arrays)
    except InputError:
        raise
    except (
        zipfile.BadZipFile,
        zlib.error,
        EOFError,
        LookupError,
        ValueError,
        TypeError,
        RuntimeError,
    ) as error:
        raise DamagedError(repr(error)) from None
