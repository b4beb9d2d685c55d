from dataclasses import replace

import numpy as np
from hypothesis import given, strategies as st

from cellsonde._abi import fields, lib
from cellsonde.proof.model import random_model
from cellsonde.soh.evaluation import reals
from cellsonde.tables.svr import model_tables
from tests.signals import agreed, draws, refusal, values


@given(st.integers(1, lib.SONDE_SVR_MAX_FEATURES), draws)
def test_the_ellipsoid_takes_first_the_interval_and_then_the_value(features, draw):
    axes = np.linalg.qr(draw.normal(size=(features,) * 2))[0] * draw.uniform(1, 9, (features, 1))
    model = random_model(draw, "rbf", features, 5)
    model = model.model_copy(update={"axes": axes.tolist(), "half_width": 1.5})
    direction, sizes = draw.normal(size=features), np.array([0, 0.95, 1.05, 1.9, 2.1])
    z = np.outer(sizes, direction / np.linalg.norm(axes @ direction))
    x = z * [f.scale for f in model.features] + [f.mean for f in model.features]
    rows = fields(agreed("model", model_tables(model), reals(x)), "sonde_prediction")
    np.testing.assert_allclose(values(rows["novelty"]), sizes, atol=0.02)
    assert rows["flags"].tolist() == [0, 0] + [lib.SONDE_FLAG_OUT_OF_DOMAIN] * 3
    assert np.isnan(values(rows["value"])).tolist() == [False] * 4 + [True]
    for end, offset in (("low", -1.5), ("high", 1.5)):
        gaps = values(rows[end]) - values(rows["value"])
        np.testing.assert_allclose(gaps, [offset] * 2 + [np.nan] * 3, atol=1e-6)


def test_too_many_axes_are_refused():
    tables = replace(model_tables(random_model(np.random.default_rng(0), "rbf", 1, 1)), axes=33)
    assert refusal("model", tables, reals(np.zeros((1, 1)))) == lib.SONDE_BAD_TABLE
