"""Writes a file of a random shape, reads it back, and says what came of it."""

import random

import numpy as np

from controller.base import InputError
from controller.ensemble.recorded.recording import align
from controller.formats.price_sources import parse_quote
from controller.formats.tables.history_files import read_histories
from controller.formats.tables.quantities import Choices
from controller.formats.tables.table import Hints
from controller.formats.tables.weather_file import read_weather
from tests.formats import sensor_shapes, shapes

# At once, once one of two prices was chosen, or once something else was answered.
RIGHT = "read", "chosen", "asked"


def trial(kind, seed, folder):
    """Answers the reader's questions, and returns the fault or one of RIGHT."""
    write, read, tolerance = KINDS[kind]
    data, shape = write(random.Random(seed))
    outcome = "read"
    while True:
        try:
            found, right = read(data, shape, folder)
            break
        except InputError as error:
            asked = [key for key in shape.answers if f"--{key.replace('_', '-')}" in str(error)]
            if not asked:
                return f"refused: {seed} {shape.said} {error}"
            shape.hints[asked[0]] = shape.answers.pop(asked[0])
            outcome = "chosen" if asked[0] == "value_column" and outcome != "asked" else "asked"
    is_right = np.shape(found) == np.shape(right) and np.allclose(found, right, 0, tolerance)
    return outcome if is_right else f"misread: {seed} {shape.said}"


def _prices(data, shape, folder):
    found = parse_quote(data, "input", Hints(**shape.hints)).prices
    return np.column_stack([found.start_s, found.end_s, found.per_mwh]), sorted(shape.rows)


def _weather(data, shape, folder):
    (folder / "weather").write_bytes(data)
    found, _ = read_weather(folder / "weather", Hints(**shape.hints))
    return np.column_stack([found.time_s, found.outdoor_c, found.solar_w_m2]), shape.rows


def _history(files, shape, folder):
    for name, data in files.items():
        (folder / name).write_bytes(data)
    read = read_histories([folder / name for name in files], Hints(**shape.hints), Choices())
    found = align(read.buildings, None, True)
    rows = np.column_stack([found.time_s, found.indoor_c, found.compressor_kw])
    # Nothing tells how long the first row's power lasted.
    return rows[np.isin(found.time_s, [row[0] for row in shape.rows[1:]])], shape.rows[1:]


KINDS = {
    "prices": (shapes.written, _prices, 1e-6),
    "weather": (sensor_shapes.weather, _weather, 1e-3),
    "history": (sensor_shapes.history, _history, 1e-3),
}
