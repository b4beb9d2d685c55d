"""Fits each preset's default model to a population of twins. `make models` runs this."""

import json
import random
from typing import Any

import numpy as np
from sklearn.model_selection import GridSearchCV
from sklearn.svm import SVR

from cellsonde import kernels
from cellsonde._abi import fields, to_float
from cellsonde._types import Floats, Words
from cellsonde.profile import PRESETS, Feature, Model, conditions_of, load_profile
from cellsonde.profile.model import DEFAULT_MODELS
from cellsonde.profile.schema import Soh
from cellsonde.reference.diagnosis import schedule
from cellsonde.tables import Design, design
from cellsonde.tables.features import feature_unit
from cellsonde.tables.multisine import excited_bins
from cellsonde.twin import TwinCell, TwinRig

TRAINING_SEEDS = range(1_000_000, 1_000_500)
_GRID = {"C": [10, 30, 100], "gamma": [0.01, 0.02, 0.04]}
_EPSILON = 0.15  # standard deviations of SoH: about the scatter between cells
_MARGIN = 0.03  # of a feature's range, added to its domain at each end


def population(seeds: range) -> list[TwinCell]:
    """SoH 70 to 100 % (one in seven is new), charge 30 to 80 %, 15 to 35 C."""
    draws = {seed: random.Random(f"conditions {seed}") for seed in seeds}
    return [
        TwinCell(
            min(draw.uniform(70, 105), 100), draw.uniform(30, 80), draw.uniform(15, 35), seed=seed
        )
        for seed, draw in draws.items()
    ]


def diagnose(made: Design, cell: TwinCell) -> tuple[Words, Words]:
    """Through the sequencer alone: the guard would stop full cells at their voltage limit."""
    rig, (setpoints, holds_us) = (
        TwinRig(made.profile, [cell] * made.tables.cells),
        schedule(made.tables),
    )
    stages = np.split(np.arange(len(holds_us)), np.flatnonzero(np.diff(holds_us)) + 1)
    frames = np.vstack([rig.step(setpoints[stage], int(holds_us[stage[0]])) for stage in stages])
    return kernels.diagnose(made.tables, holds_us.cumsum() % 2**32, frames, rig.temperature_mc)


def _measure(made: Design, cells: list[TwinCell], inputs: list[tuple[str, int]]) -> Floats:
    """Each cell's features as the firmware gives them, in SI units."""
    rows = []
    for cell in cells:
        reports, own = diagnose(made, cell)
        report, lines = fields(reports, "sonde_report")[0], fields(own, "sonde_line")[0]
        reals = {
            "r_ohm": report["interruption"]["r"],
            "k_ohm_per_sqrt_s": report["interruption"]["k"],
            "rest_voltage_v": report["rest_voltage"],
            "temperature_c": (report["temperature_mc"], 0),
        }
        rows.append([to_float(lines[k - 1][name[:4]] if k else reals[name]) for name, k in inputs])
    sizes, zeros = np.array([feature_unit(name, made.profile.front_end) for name, _ in inputs]).T
    return np.asarray(np.array(rows, float) * sizes + zeros)


def _short(values: Any) -> Any:
    return np.vectorize(lambda value: float(f"{value:.6g}"))(values).tolist()


def fit(preset: str, seeds: range = TRAINING_SEEDS) -> Model:
    profile = load_profile(preset)
    one_cell = profile.cell.model_copy(update={"count": 1})
    made = design(profile.model_copy(update={"soh": Soh(), "cell": one_cell}))
    excited = excited_bins(profile.multisine)
    middle = excited[np.abs(excited - np.sqrt(excited[-1])).argmin()]
    inputs = [
        (name, 0) for name in ("r_ohm", "k_ohm_per_sqrt_s", "rest_voltage_v", "temperature_c")
    ]
    inputs += [(name, int(k)) for k in (middle, excited[-1]) for name in ("z_re_ohm", "z_im_ohm")]

    cells = population(seeds)
    x, y = _measure(made, cells, inputs), np.array([cell.soh_percent for cell in cells])
    means, scales = _short(x.mean(axis=0)), _short(x.std(axis=0))
    search = GridSearchCV(SVR(epsilon=_EPSILON), _GRID, scoring="neg_mean_absolute_error")
    svr = search.fit((x - means) / scales, (y - y.mean()) / y.std()).best_estimator_
    margins = _MARGIN * np.ptp(x, axis=0)
    lows, highs = _short(x.min(axis=0) - margins), _short(x.max(axis=0) + margins)
    resolution_hz = profile.multisine.resolution_hz
    return Model(
        version=1,
        trained_on="simulation",
        description=f"{len(cells)} simulated cells under the preset {preset}; not for real cells",
        scores={"cross_validated_mae": round(-search.best_score_ * float(y.std()), 2)},
        conditions=conditions_of(profile),
        kernel="rbf",
        gamma=svr.gamma,
        bias=_short(svr.intercept_[0] * y.std() + y.mean()),
        features=[
            Feature(
                name=name,
                frequency_hz=_short(k * resolution_hz) if k else None,
                mean=means[i],
                scale=scales[i],
                low=lows[i],
                high=highs[i],
            )
            for i, (name, k) in enumerate(inputs)
        ],
        weights=_short(svr.dual_coef_[0] * y.std()),
        vectors=_short(svr.support_vectors_),
    )


def main() -> None:
    for preset in PRESETS:
        model = fit(preset)
        entries = (f'"{key}": {json.dumps(value)}' for key, value in model.model_dump().items())
        (DEFAULT_MODELS / f"{preset}.json").write_text("{\n" + ",\n".join(entries) + "\n}\n")
        print(f"{preset}: {len(model.weights)} vectors, {model.scores} (simulated cells)")


if __name__ == "__main__":
    main()
