"""Evaluates a model on a table, through the C that a device runs."""

from dataclasses import dataclass

import numpy as np

from cellsonde._abi import fields, flag_names, to_float
from cellsonde._errors import InputError
from cellsonde._types import Floats, Progress, StrPath, Words, no_progress
from cellsonde.analysis.replay import kernels_on
from cellsonde.device import open_device
from cellsonde.profile import Model, ProfileSource, load_model
from cellsonde.profile.model import Band
from cellsonde.records.table import Table, TableSource
from cellsonde.soh.dataset import new_rows
from cellsonde.soh.evaluation import inputs_of, reals
from cellsonde.tables.svr import model_tables


@dataclass(frozen=True)
class Prediction:
    """`low` to `high` is the 90 % interval, which only a row `in_domain` has. `novelty` is its
    distance from the training rows, with 1 at the domain's edge; beyond 2 there is no value.
    `line` is the row's line in the file, or its index in columns."""

    line: int
    value: float | None
    low: float | None
    high: float | None
    in_domain: bool
    novelty: float | None
    flags: tuple[str, ...]


@dataclass(frozen=True)
class Predictions:
    """One for each row of the table."""

    target: str
    trained_on: str
    predictions: tuple[Prediction, ...]
    warnings: tuple[str, ...]


def predict(
    model: StrPath,
    table: TableSource,
    *,
    device: str = "native",
    profile: ProfileSource | None = None,
    progress: Progress = no_progress,
) -> Predictions:
    """The model's tables are sent to the device. With `profile`, which must name the same model,
    the device uses those that are built into it."""
    own = load_model(model)
    warnings: list[str] = []
    lines, features = _features(own, table, warnings)
    rows = reals(features)
    if profile:
        words = _built_in(own, rows, device, profile, progress)
    else:
        with kernels_on(device, progress) as runner:
            words = runner.model(model_tables(own), rows)
    predictions = (
        Prediction(
            line=line,
            value=to_float(row["value"]),
            low=to_float(row["low"]),
            high=to_float(row["high"]),
            in_domain=not row["flags"],
            novelty=to_float(row["novelty"]),
            flags=flag_names(row["flags"]),
        )
        for line, row in zip(lines, fields(words, "sonde_prediction"), strict=True)
    )
    return Predictions(own.target, own.trained_on, tuple(predictions), tuple(warnings))


def _features(model: Model, source: TableSource, warnings: list[str]) -> tuple[list[int], Floats]:
    names, band = [feature.name for feature in model.features if not feature.guard], model.band
    raw = [[band.group, *band.columns]] if band else []
    table = Table(source, *raw, names, notes=False)
    is_raw = band and all(title in table for title in raw[0])
    names = list(band.columns) if band and is_raw else names
    for guard in (feature for feature in model.features if feature.guard):
        if guard.name in table:
            names.append(guard.name)
        else:
            warnings.append(
                f"no {guard.name} is given; the model holds from {guard.low:g} to {guard.high:g}"
            )
    x = table.numbers(names, gaps=True)
    x_new = _when_new(band, table, x, warnings) if band and is_raw else x
    return table.lines, inputs_of(model, names, x, x_new)


def _when_new(band: Band, table: Table, x: Floats, warnings: list[str]) -> Floats:
    """NaN for a cell that has no such row."""
    ages = table.numbers([band.age])[:, 0] if band.age else None
    first = new_rows(table.labels(band.group), ages)
    if ages is None:
        warnings.append(f"the first row of each {band.group} is taken for its state when new")
    lacking = (
        np.bincount(first)[first] == 1 if ages is None else ages[first] > (band.oldest_new or 0)
    )
    if lacking.any():
        warnings.append(f"{table.place(int(lacking.argmax()))}: this cell has no row when new")
    return np.where(lacking[:, None], np.nan, x[first])


def _built_in(
    model: Model, rows: Words, device: str, profile: ProfileSource, progress: Progress
) -> Words:
    with open_device(device, profile, progress) as (opened, made):
        if made.model != model:
            raise InputError("the profile's soh.model is not this model")
        opened.require(made.tables)
        return opened.kernels.model(None, rows)
