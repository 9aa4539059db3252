"""The model file: JSON with a format version. Counts are rows of [origin, outcome, count]."""

import json
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Literal

import numpy as np
from pydantic import AliasChoices, BaseModel, Field, ValidationError

from controller.base import HOUR_S, Floats, InputError
from controller.ensemble.loads.rooms.chain import CELLS, OUTPUT_STEPS, ROOM_STEPS_K
from controller.ensemble.loads.rooms.model import Model
from controller.ensemble.loads.rooms.paper_policy import BINS
from controller.ensemble.loads.rooms.physics import PESSIMISTIC_DROOP, Physics
from controller.ensemble.loads.rooms.response import KINDS
from controller.formats.stored import schema
from controller.formats.stored.atomic import write_atomically
from controller.formats.stored.migrations import CELLS_1, counts_from_1
from controller.formats.text import read_text
from controller.formats.validation import explain
from controller.settings import Settings
from controller.settings.ensembles import EmitterName
from controller.settings.fields import CopPerK, Number, RatedKw

SHAPES = {
    "output_counts": (len(KINDS) * CELLS.size, OUTPUT_STEPS.size),
    "room_counts": (len(KINDS) * CELLS.size, ROOM_STEPS_K.size),
    "paper_counts": (BINS.size, BINS.size),
}
SHORTEST_DELAY_H = 0.001  # a file may have none at all, which the fit cannot scale
Index = Annotated[int, Field(ge=0)]
Entries = list[tuple[Index, Index, Annotated[Number, Field(ge=0, le=1e12)]]]
Hours = Annotated[Number, Field(ge=0.01, le=1000)]


class _Physics(BaseModel):
    slot_h: Annotated[Number, Field(gt=0, le=1)]
    rise_k: Annotated[Number, Field(ge=0.1, le=200)]
    room_lag_h: Hours
    structure_lag_h: Hours
    delay_h: Annotated[Number, Field(ge=0, le=24)]
    cop_per_k: CopPerK
    cop_droop: Annotated[Number, Field(ge=0, le=0.8)]
    loss_per_k: Annotated[Number, Field(gt=0, le=1)]
    gains: Annotated[
        tuple[Annotated[Number, Field(ge=-5, le=5)], ...], Field(min_length=8, max_length=8)
    ]
    # Files before version 3 lack these.
    drift_k: Annotated[Number, Field(gt=0, le=5)] = Physics.drift_k
    structure_share: Annotated[Number, Field(gt=0, le=5)] = Physics.structure_share
    doubt: Annotated[Number, Field(ge=0, le=1)] = Physics.doubt


class _File(BaseModel):
    format: Literal["heatflock-model"]
    version: Literal[1, 2, 3]
    emitter: EmitterName
    rated_kw: RatedKw
    physics: _Physics
    output_counts: Entries = Field(validation_alias=AliasChoices("output_counts", "duty_counts"))
    room_counts: Entries
    paper_counts: Entries


def write_model(path: Path, model: Model) -> None:
    content: schema.Meta = {"format": "heatflock-model", "version": schema.MODEL_VERSION}
    content |= schema.by_key(schema.MODEL, model)
    content["physics"] = schema.by_key(schema.PHYSICS, model.physics)
    for name in SHAPES:
        table = content[name].round(4)
        content[name] = [[int(i), int(j), table[i, j]] for i, j in np.argwhere(table)]
    lines = (f" {json.dumps(key)}: {json.dumps(value)}" for key, value in content.items())
    try:
        write_atomically(path, ("{\n" + ",\n".join(lines) + "\n}\n").encode())
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}") from None


def read_model(path: Path) -> Model:
    try:
        file = _File.model_validate_json(read_text(path))
    except ValidationError as error:
        for detail in error.errors():
            if detail["loc"] == ("version",) and isinstance(detail["input"], int):
                raise InputError(
                    f"{path}: has format version {detail['input']}; this release reads "
                    f"up to {schema.MODEL_VERSION}"
                ) from None
        raise InputError(f"{path}: not a model file: {explain(error)}") from None
    tables: list[Floats] = []
    for name, (rows, outcomes) in SHAPES.items():
        outdated = file.version == 1 and name != "paper_counts"
        shape = CELLS_1 if outdated else rows, outcomes
        tables.append(np.zeros(shape))
        for origin, outcome, count in getattr(file, name):
            if origin >= shape[0] or outcome >= shape[1]:
                raise InputError(f"{path}: {name}: [{origin}, {outcome}] lies outside the grid")
            tables[-1][origin, outcome] = count
        if outdated:
            tables[-1] = counts_from_1(tables[-1])
    physics = Physics(**schema.by_attribute(schema.PHYSICS, file.physics.model_dump()))
    physics = replace(physics, delay_h=max(physics.delay_h, SHORTEST_DELAY_H))
    if file.version == 1:
        physics = replace(physics, cop_droop=PESSIMISTIC_DROOP)
    return Model(file.emitter, file.rated_kw, physics, *tables)


def configured_model(settings: Settings, ensemble: str) -> Model | None:
    own, key = settings.ensembles[ensemble], f"ensembles.{ensemble}.model"
    if own.model is None:
        return None
    try:
        model = read_model(own.model)
    except InputError as error:
        raise InputError(f"{key}: {error}") from None
    if model.physics.slot_h * HOUR_S != settings.slot_s:
        raise InputError(f"{key}: is for slot_s = {model.physics.slot_h * HOUR_S:g}")
    return model
