"""Ways from a dataset to a model. Each sees only the rows that it is given."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from cellsonde._abi import lib
from cellsonde._errors import InputError
from cellsonde._types import Floats
from cellsonde.profile import Model
from cellsonde.profile.model import Band
from cellsonde.profile.quantities import Meaning
from cellsonde.soh import tuning, tuning_large
from cellsonde.soh.calibration import domain_axes, feature_of
from cellsonde.soh.dataset import Dataset, without_constants
from cellsonde.soh.evaluation import flash_bytes, rounded
from cellsonde.soh.expansion import Expansion, reduce
from cellsonde.soh.nfr_line import band_of, lines_of
from cellsonde.soh.ranking import frequency_bands

Fitter = Callable[[Dataset], Model]
_Solver = Callable[[Floats, Floats, Dataset, int], Expansion]


@dataclass(frozen=True)
class Plan:
    max_vectors: int
    max_bytes: int
    max_features: int
    group: str
    age: str | None


def _spread(values: Floats) -> Floats:
    spread = values.std(axis=0, ddof=1)
    return np.where(spread > 1e-12 * np.abs(values).max(axis=0), spread, 1.0)


def _standard(values: Floats) -> Floats:
    return np.asarray((values - values.mean(axis=0)) / _spread(values))


def _model(solve: _Solver, plan: Plan, data: Dataset) -> Model:
    """`solve` takes standardised features and target, and the vectors that the budgets allow."""
    z, size = _standard(data.x), float(_spread(data.y))
    columns = zip(data.names, data.meanings, data.x.T, _spread(data.x).tolist(), strict=True)
    blank = Model(
        version=1,
        trained_on="simulation" if data.simulated else "measurement",
        target_range=[float(data.y.min()), float(data.y.max())],
        kernel="rbf",
        gamma=1 / z.shape[1],
        bias=0.0,
        features=[feature_of(*column) for column in columns],
        weights=[1.0],
        vectors=z[:1].tolist(),
        axes=domain_axes(z, data.cells).tolist(),
    )
    taken = {feature.quantity for feature in blank.features}
    guards = [guard for guard in data.guards if guard.quantity not in taken]
    guards = guards[: lib.SONDE_SVR_MAX_FEATURES - z.shape[1]]

    def padded(rows: Any) -> Any:
        return np.pad(rows, ((0, 0), (0, len(guards)))).tolist()

    parts = {
        "features": blank.features + guards,
        "vectors": padded(z[:1]),
        "axes": padded(blank.axes),
    }
    blank = blank.model_copy(update=parts)
    least = flash_bytes(blank)
    if least > plan.max_bytes:
        raise InputError(
            f"a model of {z.shape[1]} features takes at least {least} bytes; "
            "raise --max-bytes or lower --max-features"
        )
    each = flash_bytes(blank.model_copy(update={"weights": [1.0] * 2, "vectors": padded(z[:2])}))
    count = min(plan.max_vectors, 1 + (plan.max_bytes - least) // (each - least))
    own = solve(z, _standard(data.y), data, count)
    parts = {"weights": (own.weights * size).tolist(), "vectors": padded(own.vectors)}
    parts |= {"gamma": own.gamma, "bias": own.bias * size + float(data.y.mean())}
    return rounded(blank.model_copy(update=parts))


def tuned(data: Dataset, plan: Plan) -> Fitter:
    """Selects features and tunes on `data`. The fitter keeps those choices."""
    varied = without_constants(data, [])
    z, y = _standard(varied.x), _standard(varied.y)
    kept = tuning.select(z, y, data.cells, plan.max_features)
    way = tuning_large if len(y) > tuning.MOST_ROWS else tuning
    settings = way.tune(z[:, kept], y, data.cells)
    columns = [data.names.index(varied.names[n]) for n in kept]

    def solve(z: Floats, y: Floats, own: Dataset, count: int) -> Expansion:
        teacher, gamma = way.averaged(z, y, own.cells, settings)
        return reduce(teacher, z, gamma, count)

    return lambda own: _model(solve, plan, own.columns(columns))


def _papers_svr(z: Floats, y: Floats, _: Dataset, count: int) -> Expansion:
    from sklearn.svm import SVR

    gamma = 1 / z.shape[1]
    svr = SVR(C=8, epsilon=0.1, gamma=gamma).fit(z, y)
    if 0 < len(svr.support_) <= count:
        return Expansion(gamma, svr.support_vectors_, svr.dual_coef_[0], float(svr.intercept_[0]))
    return reduce(svr.predict, z, gamma, count)


def _on_ratio(band: Band, plan: Plan, data: Dataset) -> Model:
    ratios = lines_of(band, data.names, data.x, data.x_new)[:, 2:]
    if not np.isfinite(ratios).all() or np.ptp(ratios) == 0:
        raise InputError("the NFR ratio needs each cell's row when new, and later rows beside it")
    own = replace(data, names=["nfr_ratio"], meanings=[Meaning("nfr_ratio", None, 1.0)], x=ratios)
    return _model(_papers_svr, plan, own).model_copy(update={"band": band})


def nfr(data: Dataset, plan: Plan) -> Fitter:
    """Harting et al. (2018): a band by Spearman's correlation, the intercept of its NFR over the
    value when new, and an SVR with C = 8 and epsilon = 0.1 on standardised values."""
    for band in frequency_bands(data):
        if band.quantity == "nfr_v":
            return partial(_on_ratio, band_of(data, band.columns, plan.group, plan.age), plan)
    raise InputError(
        "the preset nfr needs NFR that follows age at three neighbouring frequencies, with no "
        "value missing, under titles such as nfr_v@10Hz"
    )


RECIPES = {"tuned": tuned, "nfr": nfr}
