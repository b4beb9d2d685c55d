"""How the transfer coefficient shapes the odd and even distortion, and its fit to a measurement."""

import json
import math
from collections.abc import Iterable
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import ConfigDict, Field, PositiveFloat

from cellsonde._errors import InputError
from cellsonde._types import Progress, StrPath, no_progress
from cellsonde.analysis.results import reasons
from cellsonde.analysis.spectrum import periodic, spectrum
from cellsonde.profile.document import Section, read_document
from cellsonde.records import RecordSource, as_record
from cellsonde.studies.instrument import Excitation, excitation, levels_of, multisine_levels
from cellsonde.studies.runs import FailedRun, Runner, Task
from cellsonde.twin.dfn_equations import Setup

_CAPACITY_AH = 5.0
_POOR_DB, _RIVAL_DB = 3.0, 1.0
_SAME_CURRENT, _MOST_BIAS = 0.03, 0.1  # of the rms current
_SPOILING = {"clipped", "no_current", "negative", "source_distorts", "not_periodic"}


@dataclass(frozen=True)
class Level:
    """In dB re 1 V peak; None if the run failed."""

    alpha: float
    linear_db: float | None
    odd_db: float | None
    even_db: float | None


@dataclass(frozen=True)
class AlphaFit:
    """`rmse_db` is over the odd and the even level."""

    alpha: float
    rmse_db: float
    measured_odd_db: float
    measured_even_db: float


@dataclass(frozen=True)
class AlphaStudy:
    """`exponents` of the exchange current: "follow alpha" or "fixed at 0.5"."""

    soc_percent: float
    exponents: str
    levels: tuple[Level, ...]
    fit: AlphaFit | None
    failed: tuple[FailedRun, ...]
    warnings: tuple[str, ...]


def kinetic_setup(soc_percent: float, follow_alpha: bool, scaled: tuple[str, ...] = ()) -> Setup:
    if not 2 <= soc_percent <= 98:
        raise InputError(f"the state of charge must lie from 2 to 98 %, not {soc_percent}")
    return Setup(
        "Chen2020", float(soc_percent), 25.0, scaled, True, follow_alpha, particle_points=6
    )


def study_alpha(
    output: StrPath = "studies",
    *,
    soc_percent: float = 10,
    follow_alpha: bool = True,
    measured: RecordSource | None = None,
    period: int | None = None,
    skip: int = 0,
    capacity_ah: float = _CAPACITY_AH,
    quick: bool = False,
    scheduler: str | None = None,
    progress: Progress = no_progress,
) -> AlphaStudy:
    """The levels of an LG M50 for alpha from 0.3 to 0.9. Finished runs are kept in `output`.

    `measured` is a multisine record of a cell of `capacity_ah`, whose own current is then
    simulated; or the JSON of `spectrum`, for one that had this study's excitation. `quick` takes a
    period of 2 s, for a trial. `scheduler` is the address of a Dask cluster.
    """
    setup, drive, target = kinetic_setup(soc_percent, follow_alpha), excitation(quick), None
    doubts = list[str]()
    if measured is not None:
        drive, target = _measurement(measured, period, skip, capacity_ah, drive, doubts)
    runner, found = Runner(output, scheduler, progress), dict[int, Any]()

    def simulate(title: str, hundredths: Iterable[int]) -> None:
        new = [n for n in hundredths if n not in found]
        tasks: dict[str, Task] = {
            f"alpha {n / 100}": (multisine_levels, (setup, {}, n / 100, drive, 0.0)) for n in new
        }
        found.update(zip(new, runner.run(title, tasks).values(), strict=True))

    simulate("simulating", range(30, 91, 10))
    levels = tuple(
        Level(n / 100, *(own and own[key] for key in ("linear_db", "odd_db", "even_db")))
        for n, own in found.items()
    )
    fit = None
    if target:
        simulate("searching", range(25, 96, 10))
        for n in list(_minima(found, target))[:2]:
            simulate(f"refining near {n / 100}", range(n - 4, n + 5, 1 + quick))
        fit = _best(_minima(found, target), target, doubts)
    exponents = "follow alpha" if follow_alpha else "fixed at 0.5"
    warnings = *runner.warnings, *doubts
    return AlphaStudy(soc_percent, exponents, levels, fit, tuple(runner.failed), warnings)


class _Line(Section):
    model_config = ConfigDict(extra="ignore")
    kind: str
    current_a: float | None


class _Levels(Section):
    """What the fit reads of the JSON of `spectrum`."""

    model_config = ConfigDict(extra="ignore")
    odd_rms_v: PositiveFloat
    even_rms_v: PositiveFloat
    flags: list[str] = Field(default_factory=list)
    lines: list[_Line] = Field(default_factory=list)


def _stated(
    path: Path, capacity_ah: float, drive: Excitation
) -> tuple[dict[str, Any], tuple[str, ...]]:
    own = read_document(path, json.loads, _Levels)
    peaks_a = [line.current_a or 0 for line in own.lines if line.kind == "excited"]
    measured, simulated = math.hypot(*peaks_a) / 2**0.5 / capacity_ah, np.std(drive.c_rates)
    if peaks_a and not math.isclose(measured, simulated, rel_tol=_SAME_CURRENT):
        raise InputError(
            f"{path} was measured at {measured:.3g} C rms of {capacity_ah:g} Ah, and the study "
            f"runs at {simulated:.3g} C; fit the record itself, or give its capacity"
        )
    levels = {"odd_db": 20 * math.log10(own.odd_rms_v), "even_db": 20 * math.log10(own.even_rms_v)}
    return levels, tuple(own.flags)


def _measurement(
    source: RecordSource,
    period: int | None,
    skip: int,
    capacity_ah: float,
    drive: Excitation,
    doubts: list[str],
) -> tuple[Excitation, dict[str, Any]]:
    if not 0 < capacity_ah < math.inf:
        raise InputError(f"the capacity must be positive, not {capacity_ah}")
    if isinstance(source, str | PathLike) and Path(source).suffix.lower() == ".json":
        target, flags = _stated(Path(source), capacity_ah, drive)
        target |= {name: name in flags for name in ("odd_below_noise", "even_below_noise")}
        doubts.append(
            "a spectrum does not show the current's phases and mean, on which the levels depend; "
            "the fit takes them for this study's, so fit the record itself if you have it"
        )
    else:
        record = as_record(source)
        data, result = (
            periodic([record], period, skip, None, None),
            spectrum(record, period, skip=skip),
        )
        mean = data.periods(0)[..., 0].mean(axis=0) * data.scale.ampere / capacity_ah
        if abs(mean.mean()) > _MOST_BIAS * mean.std():
            raise InputError(
                f"{record.name} has a mean current of {mean.mean() * capacity_ah:.3g} A, which "
                "moves the levels; the fit needs a multisine about zero"
            )
        doubts += result.warnings
        drive, flags = Excitation(data.step_s, tuple((mean - mean.mean()).tolist())), result.flags
        target = dict[str, Any](levels_of(result))
        if target["odd_db"] is None or target["even_db"] is None:
            raise InputError(f"{record.name}: the fit needs both odd and even detection lines")
    if {"odd_below_noise", "even_below_noise"} <= set(flags):
        raise InputError("both measured levels are within the noise, so they do not tell alpha")
    if spoiled := tuple(sorted({*flags} & _SPOILING)):
        raise InputError(f"the measured levels cannot be fitted: {reasons(spoiled)}")
    if "unsettled" in flags:
        doubts.append(f"the measured levels may be too high: {reasons(('unsettled',))}")
    return drive, target


def _minima(found: dict[int, Any], target: dict[str, Any]) -> dict[int, float]:
    """The local minima of the error, the least first."""

    def error(own: dict[str, Any], kind: str) -> float:
        gap = float(own[f"{kind}_db"] - target[f"{kind}_db"])
        return max(gap, 0) if target[f"{kind}_below_noise"] else gap

    grid = sorted(n for n, own in found.items() if own)
    errors = [math.hypot(error(found[n], "odd"), error(found[n], "even")) / 2**0.5 for n in grid]
    padded = np.r_[math.inf, errors, math.inf]
    lowest = np.flatnonzero((padded[1:-1] <= padded[:-2]) & (padded[1:-1] < padded[2:])).tolist()
    return {grid[at]: errors[at] for at in sorted(lowest, key=errors.__getitem__)}


def _best(minima: dict[int, float], target: dict[str, Any], doubts: list[str]) -> AlphaFit:
    (best, error), *others = minima.items()
    doubts += [
        f"alpha = {n / 100} fits almost as well"
        for n, own in others
        if own < error + _RIVAL_DB and abs(n - best) > 3
    ]
    if error > _POOR_DB:
        doubts.append(f"the best fit is {error:.1f} dB off, so alpha does not explain these levels")
    return AlphaFit(best / 100, error, target["odd_db"], target["even_db"])
