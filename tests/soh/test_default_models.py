import numpy as np
import pytest

from cellsonde.analysis.demonstration import CELLS
from cellsonde.analysis.diagnosis import diagnoses_of
from cellsonde.profile import PRESETS, load_profile, model_for
from cellsonde.soh.default_models import TRAINING_SEEDS, diagnose, fit, population
from cellsonde.tables import design


@pytest.mark.parametrize("preset", PRESETS)
def test_each_model_holds_on_unseen_cells_in_fixed_point(preset):
    made, errors = design(preset), []
    assert made.needs.model_trained_on == "simulation"
    for cell in population(range(5000, 5040)):
        reports, lines = diagnose(made, cell)
        errors.append(diagnoses_of(made, reports[:1], lines[:1])[0].soh_percent - cell.soh_percent)
    assert np.abs(errors).mean() < 1.3


def test_the_shipped_model_is_what_the_recipe_gives():
    shipped, fitted = model_for(load_profile("tiny"))[0], fit("tiny")
    assert [f.mean for f in fitted.features] == pytest.approx(
        [f.mean for f in shipped.features], 1e-4
    )
    assert fitted.scores == pytest.approx(shipped.scores, abs=0.02)
    assert fitted.bias == pytest.approx(shipped.bias, abs=0.5)


def test_the_demos_cells_are_not_among_those_trained_on():
    assert not any(cell.seed + n in TRAINING_SEEDS for cell in CELLS.values() for n in range(16))
