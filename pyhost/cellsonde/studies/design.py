"""How an electrode's porosity and particle size set the ICI resistance."""

from dataclasses import dataclass

from cellsonde._types import Progress, StrPath, no_progress
from cellsonde.studies.instrument import Cycler
from cellsonde.studies.runs import FailedRun, Runner, Task
from cellsonde.twin.dfn import Dfn
from cellsonde.twin.dfn_equations import Setup, load_pybamm

_POROSITIES = {
    "Positive": (0.15, 0.2, 0.25, 0.3, 0.335, 0.4),
    "Negative": (0.24, 0.28, 0.32, 0.36, 0.4, 0.44, 0.48),
}
_RADIUS_FACTORS = 0.25, 0.5, 0.75, 1.0, 1.5, 2.0
_PORES, _ACTIVE = "{} electrode porosity", "{} electrode active material volume fraction"
_RADIUS = "{} particle radius [m]"
_LOAD_C, _LOAD_S = -0.1, 600.0


@dataclass(frozen=True)
class DesignPoint:
    """`quantity` is "porosity" or "radius_m". R and k are None if the run failed."""

    electrode: str
    quantity: str
    value: float
    r_ohm: float | None
    k_ohm_per_sqrt_s: float | None


@dataclass(frozen=True)
class DesignStudy:
    points: tuple[DesignPoint, ...]
    failed: tuple[FailedRun, ...]
    warnings: tuple[str, ...]


def _fit(setup: Setup, factors: dict[str, float]) -> list[float | None]:
    cycler = Cycler(Dfn(setup, factors))
    cycler.load(_LOAD_C * cycler.cell.capacity_ah, 2.5, _LOAD_S)
    cycler.interrupt()
    (fit,) = cycler.read(0)[1]
    return [fit.r_ohm, fit.k_ohm_per_sqrt_s]


def study_design(
    output: StrPath = "studies",
    *,
    quick: bool = False,
    scheduler: str | None = None,
    progress: Progress = no_progress,
) -> DesignStudy:
    """R of an LG M50 at half charge and C/10, with one property changed at a time. Active material
    fills what the pores leave. `quick` takes the ends alone; otherwise as `study_alpha`."""
    runner, nominal = Runner(output, scheduler, progress), load_pybamm().ParameterValues("Chen2020")
    scaled = (key.format(side) for side in _POROSITIES for key in (_PORES, _ACTIVE, _RADIUS))
    setup, cases = Setup(scaled=tuple(scaled), particle_points=14 if quick else 34), []
    for side, porosities in _POROSITIES.items():
        pores, active, radius = (key.format(side) for key in (_PORES, _ACTIVE, _RADIUS))
        for value in porosities[:: len(porosities) - 1 if quick else 1]:
            factors = {pores: value / nominal[pores], active: (1 - value) / nominal[active]}
            cases.append(((side.lower(), "porosity", value), factors))
        for size in _RADIUS_FACTORS[:: len(_RADIUS_FACTORS) - 1 if quick else 1]:
            cases.append(((side.lower(), "radius_m", size * nominal[radius]), {radius: size}))
    tasks: dict[str, Task] = {"{} {} {:.3g}".format(*own): (_fit, (setup, f)) for own, f in cases}
    results = zip(cases, runner.run("simulating", tasks).values(), strict=True)
    points = (DesignPoint(*own, *(fit or (None, None))) for (own, _), fit in results)
    return DesignStudy(tuple(points), tuple(runner.failed), tuple(runner.warnings))
