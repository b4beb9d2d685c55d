import numpy as np
import pytest

from cellsonde.analysis.demonstration import CELLS
from cellsonde.analysis.diagnosis import diagnoses_of
from cellsonde.profile import load_model
from cellsonde.soh.default_models import TRAINING_SEEDS, diagnose, fit, population
from cellsonde.tables import design


@pytest.mark.parametrize("preset", ["m50", "solid-state", "tiny", "pack16"])
def test_each_model_holds_on_unseen_cells_in_fixed_point(preset):
    made, errors, covered = design(preset), [], []
    assert made.needs.model_trained_on == "simulation"
    for cell in population(range(5000, 5015 if preset == "solid-state" else 5040)):
        own = diagnoses_of(made, diagnose(made, cell))[0]
        errors.append(own.soh_percent - cell.soh_percent)
        covered.append(
            not own.soh_flags and own.soh_low_percent <= cell.soh_percent <= own.soh_high_percent
        )
    assert np.abs(errors).mean() < 1.3
    assert np.mean(covered) >= 0.8


def test_the_demos_cells_are_not_among_those_trained_on():
    assert not any(cell.seed + n in TRAINING_SEEDS for cell in CELLS.values() for n in range(16))


def test_the_shipped_model_is_what_the_recipe_gives(tmp_path):
    fit("tiny", tmp_path / "tiny.json")
    shipped, fitted = design("tiny").model, load_model(tmp_path / "tiny.json")
    assert [f.mean for f in fitted.features] == pytest.approx([f.mean for f in shipped.features])
    assert fitted.scores == pytest.approx(shipped.scores, abs=0.02)
    assert fitted.conditions == shipped.conditions
