"""Morris screening: which of a cell's parameters its distortion depends on."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from cellsonde._errors import DeviceError, InputError
from cellsonde._extras import extra
from cellsonde._types import Floats, Progress, StrPath, no_progress
from cellsonde.studies.alpha import kinetic_setup
from cellsonde.studies.instrument import excitation, multisine_levels
from cellsonde.studies.runs import FailedRun, Runner, Task

_FACTORS = {
    "kappa": "Electrolyte conductivity [S.m-1]",
    "D_s,n": "Negative particle diffusivity [m2.s-1]",
    "D_s,p": "Positive particle diffusivity [m2.s-1]",
    "D_e": "Electrolyte diffusivity [m2.s-1]",
    "k_n": "Negative electrode exchange-current density [A.m-2]",
    "k_p": "Positive electrode exchange-current density [A.m-2]",
}
_FURTHER = {
    "L_n": "Negative electrode thickness [m]",
    "L_s": "Separator thickness [m]",
    "L_p": "Positive electrode thickness [m]",
    "R_n": "Negative particle radius [m]",
    "R_p": "Positive particle radius [m]",
    "eps_s,n": "Negative electrode active material volume fraction",
    "eps_s,p": "Positive electrode active material volume fraction",
    "eps_e,n": "Negative electrode porosity",
    "eps_e,s": "Separator porosity",
    "eps_e,p": "Positive electrode porosity",
    "b": "Bruggeman coefficient (electrolyte)",
    "t+": "Cation transference number",
}
_FILMS = "R_f,n", "R_f,p"
_FILM_OHM = 1e-4 / 0.1027  # each, in series: 1e-4 Ohm m^2 over the area of an LG M50
_ALPHA_RANGE, _FACTOR_RANGE = [0.2, 0.8], [0.5, 1.5]
_OUTPUTS = "odd_db", "even_db", "voltage_rms_mv"


@dataclass(frozen=True)
class Effect:
    """The mean, mean size and standard deviation of an output's change over the factor's range."""

    factor: str
    mu: float
    mu_star: float
    sigma: float


@dataclass(frozen=True)
class MorrisStudy:
    """`effects` has each output's factors, the strongest first. `trajectories` are those in which
    no run failed."""

    soc_percent: float
    trajectories: int
    runs: int
    effects: dict[str, tuple[Effect, ...]]
    failed: tuple[FailedRun, ...]
    warnings: tuple[str, ...]


def study_morris(
    output: StrPath = "studies",
    *,
    soc_percent: float = 10,
    factors: int = 7,
    trajectories: int = 15,
    follow_alpha: bool = True,
    quick: bool = False,
    scheduler: str | None = None,
    progress: Progress = no_progress,
) -> MorrisStudy:
    """Alpha runs from 0.2 to 0.8, and each other of the 7 or 21 `factors` from 0.5 to 1.5 times
    its value in an LG M50, on 4 levels. The other arguments are those of `study_alpha`."""
    if factors not in (7, 21) or trajectories < 2:
        raise InputError("the study takes 7 or 21 factors, and at least 2 trajectories")
    scaled, films = (_FACTORS | _FURTHER, _FILMS) if factors == 21 else (_FACTORS, ())
    setup, drive = kinetic_setup(soc_percent, follow_alpha, (*scaled.values(),)), excitation(quick)
    runner, names = Runner(output, scheduler, progress), ["alpha", *scaled, *films]
    problem = {"num_vars": factors, "names": names}
    problem["bounds"] = [_ALPHA_RANGE] + [_FACTOR_RANGE] * (factors - 1)
    points = extra("SALib.sample.morris", "physics").sample(problem, trajectories, seed=1)
    tasks: dict[str, Task] = {}
    for n, (alpha, *sizes) in enumerate(points.round(12).tolist()):
        own, series_ohm = dict(zip(scaled.values(), sizes, strict=False)), sum(sizes[len(scaled) :])
        name = f"{n % (factors + 1) + 1} of trajectory {n // (factors + 1) + 1}"
        tasks[name] = multisine_levels, (setup, own, alpha, drive, series_ohm * _FILM_OHM)
    results = runner.run("simulating", tasks).values()
    values = np.array([[own and own[key] for key in _OUTPUTS] for own in results], float)
    whole = np.isfinite(values).reshape(trajectories, -1).all(axis=1)
    if whole.sum() < 2:
        raise DeviceError(f"under two trajectories are whole; {runner.warnings[0]}")
    kept, warnings = np.repeat(whole, factors + 1), runner.warnings
    if not whole.all():
        warnings.append(f"{(~whole).sum()} trajectories with a failed run are left out")
    for kind in ("odd", "even"):
        if faint := sum(bool(own and own[f"{kind}_below_noise"]) for own in results):
            warnings.append(f"in {faint} runs the {kind} level is within the ADC's noise")
    effects = {
        output: _effects(problem, points[kept], own[kept])
        for output, own in zip(_OUTPUTS, values.T, strict=True)
    }
    failed = tuple(runner.failed)
    return MorrisStudy(soc_percent, int(whole.sum()), len(tasks), effects, failed, tuple(warnings))


def _effects(problem: dict[str, Any], points: Floats, values: Floats) -> tuple[Effect, ...]:
    found = extra("SALib.analyze.morris", "physics").analyze(problem, points, values, seed=1)
    columns = ([float(value) for value in found[key]] for key in ("mu", "mu_star", "sigma"))
    return tuple(sorted(map(Effect, problem["names"], *columns), key=lambda own: -own.mu_star))
