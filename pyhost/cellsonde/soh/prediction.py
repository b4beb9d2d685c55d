"""Evaluates a model on a table, through the C that a device runs."""

from dataclasses import dataclass

from cellsonde._abi import fields, flag_names, to_float
from cellsonde._errors import InputError
from cellsonde._types import Floats, Progress, StrPath, Words, no_progress
from cellsonde.analysis.replay import kernels_on
from cellsonde.device import open_device
from cellsonde.profile import Model, ProfileSource, load_model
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
    lines, features = _features(own, table)
    rows = reals(features)
    if profile:
        words = _built_in(own, rows, device, profile, progress)
    else:
        with kernels_on(device, progress) as runner:
            words = runner.predict(model_tables(own), rows)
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
    return Predictions(own.target, own.trained_on, tuple(predictions))


def _features(model: Model, source: TableSource) -> tuple[list[int], Floats]:
    names, band = [feature.name for feature in model.features], model.band
    raw = [[band.group, *band.columns]] if band else []
    table = Table(source, *raw, names, notes=False)
    if not band or not all(title in table for title in raw[0]):
        return table.lines, table.numbers(names, gaps=True)
    x = table.numbers(band.columns, gaps=True)
    ages = table.numbers([band.age])[:, 0] if band.age else None
    first = new_rows(table.labels(band.group), ages)
    if (first == range(len(table))).all():
        raise InputError(f"{table.name}: each {band.group} needs its row when new, and a later one")
    return table.lines, inputs_of(model, band.columns, x, x[first])


def _built_in(
    model: Model, rows: Words, device: str, profile: ProfileSource, progress: Progress
) -> Words:
    with open_device(device, profile, progress) as (opened, made):
        if made.model != model:
            raise InputError("the profile's soh.model is not this model")
        opened.require(made.tables)
        return opened.kernels.predict(None, rows)
