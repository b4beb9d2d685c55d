import numpy as np
import pytest

import cellsonde
from cellsonde._abi import lib
from cellsonde.device import open_device
from cellsonde.operate.diagnosis import diagnoses_of
from cellsonde.profile.document import write_document
from cellsonde.proof.blocks import random_cell_model
from cellsonde.proof.verify import run_mismatch
from cellsonde.twin import TwinCell, TwinRig
from tests.profiles import edited


def brief(cells=1, **detectors):
    """Short enough for a Cortex-M0."""
    multisine = {"period": 250, "max_bin": 30, "excited_lines": 8, "periods": 2, "realisations": 3}
    return edited(
        "solid-state",
        multisine=multisine,
        ici=None,
        cell={"count": cells},
        budget={"ram_bytes": 7000 * cells},
        soh={"model": "none"},
        detectors={"sinad_min_db": None} | detectors,
    )


def diagnoses(profile, *rigs, device="native"):
    with open_device(device, profile) as (opened, made):
        for rig in rigs:
            run = opened.diagnose(made.tables, rig, mode=lib.SONDE_RUN_STORE)
            assert run_mismatch(made.tables, run) is None
            yield diagnoses_of(made, run.results)


def rig(profile, *conductivities):
    return TwinRig(profile, [TwinCell(conductivity=own) for own in conductivities])


def test_distortion_is_judged_by_each_cells_own_baseline():
    profile = brief(3)
    new, later = diagnoses(profile, rig(profile, 1, 1, 0.1), rig(profile, 1, 0.1, 0.1))
    assert [own.detected for own in new + later] == [()] * 4 + [("distorted",), ()]
    assert later[1].sinad_when_new_db == new[1].spectrum.sinad_db


def test_a_cell_that_is_poor_from_the_start_is_found_and_is_no_baseline():
    profile = brief(sinad_min_db=35)
    ((own,),) = diagnoses(profile, rig(profile, 0.1))
    assert (own.detected, own.sinad_when_new_db) == (("distorted",), None)


@pytest.mark.parametrize("limits", [{"sinad_drop_db": 60}, {"distortion_rise_db": 80}])
def test_each_threshold_must_be_passed(limits):
    profile = brief(**limits)
    assert list(diagnoses(profile, rig(profile, 1), rig(profile, 0.1)))[1][0].detected == ()


@pytest.mark.parametrize(
    ("later", "windows", "detected"),
    [
        (TwinCell(100, 40), {}, ()),
        (TwinCell(100, 40), {"soc_window_percent": 45}, ("distorted",)),
        (TwinCell(100, 80, 5), {}, ()),
        (TwinCell(100, 80, 5), {"temperature_window_k": 20}, ("distorted",)),
    ],
)
def test_a_baseline_counts_only_near_its_charge_and_temperature(later, windows, detected):
    profile = brief(sinad_drop_db=3, distortion_rise_db=3, **windows)
    _, (own,) = diagnoses(profile, *(TwinRig(profile, [c]) for c in (TwinCell(100, 80), later)))
    assert (own.detected, own.sinad_when_new_db is None) == (detected, not detected)


def test_the_host_says_when_sinad_is_not_compared(own_flash):
    cellsonde.measure(profile=brief(), twin=TwinCell(100, 80))
    (warning,) = cellsonde.measure(profile=brief(), twin=TwinCell(100, 40)).warnings
    assert "not compared" in warning
    assert "25 °C and 80 % charge" in warning


@pytest.mark.parametrize(("temperature_c", "kept"), [(27, True), (30, False)])
def test_a_baseline_without_a_multisine_keeps_the_levels(own_flash, temperature_c, kept):
    (new,) = cellsonde.measure(profile=brief()).cells
    other = edited("solid-state", multisine=None, detectors=None, soh={"model": "none"})
    twin = TwinCell(temperature_c=temperature_c)
    (own,) = cellsonde.measure(profile=other, twin=twin, baseline=True).cells
    assert (own.kind, own.number, own.sinad_db) == ("baseline", 2, None)
    (later,) = cellsonde.measure(profile=brief(), twin=TwinCell(conductivity=0.1)).diagnoses
    assert later.sinad_when_new_db == (new.sinad_db if kept else None)
    assert later.detected == ("distorted",) * kept


@pytest.mark.parametrize("flag", ["not_periodic", "source_distorts"])
def test_spoiled_levels_are_never_taken_for_those_when_new(flag):
    class Spoiled(TwinRig):
        count = 0

        def step(self, setpoints, hold_us):
            periods = (self.count + np.arange(len(setpoints)) - lib.SONDE_IDLE_STEPS) // 250
            self.count += len(setpoints)
            error = 0.05 * (periods % 2) if flag == "not_periodic" else 0.03 * np.sign(setpoints)
            return super().step(np.rint(setpoints * (1 + error)), hold_us)

    profile = brief()
    limits = profile.limits.model_copy(update={"following_a": profile.limits.current_a})
    profile = profile.model_copy(update={"limits": limits})
    (first,), (second,) = diagnoses(profile, Spoiled(profile, [TwinCell()]), rig(profile, 1))
    assert (flag in first.spectrum.flags, first.sinad_when_new_db) == (True, None)
    # Only a result that is not periodic leaves the place of the baseline to the next.
    assert second.sinad_when_new_db == (
        second.spectrum.sinad_db if flag == "not_periodic" else None
    )


def test_noise_is_no_fault():
    profile = brief(sinad_min_db=35)
    noisy = profile.front_end.model_copy(update={"voltage_noise_v": 0.02})
    _, (own,) = diagnoses(
        profile, rig(profile, 1), rig(profile.model_copy(update={"front_end": noisy}), 1)
    )
    assert (own.spectrum.sinad_db < 25, own.detected) == (True, ())


def resistor(path, ohm, reach_a=0.003):
    line = {"step": reach_a, "zero": 1, "values": [-reach_a, 0, reach_a]}
    model = random_cell_model(np.random.default_rng(0), [0.5])
    curves = {
        "input": type(model.input)(**line),
        "output": type(model.input)(step=1, zero=1, values=[-1, 0, 1]),
    }
    write_document(
        model.model_copy(update={"direct_ohm": ohm, "residues_ohm": [[0.0, 0.0]], **curves}), path
    )
    return str(path)


def test_the_residual_is_held_to_its_limit_and_is_absent_beyond_the_models_range(tmp_path):
    profile = brief(2, model=resistor(tmp_path / "m", 23.0))
    ((sound, weak),) = diagnoses(profile, rig(profile, 1, 0.3))
    assert (sound.detected, weak.detected) == ((), ("off_model",))
    assert sound.residual_percent < 10 < 30 < weak.residual_percent
    profile = brief(model=resistor(tmp_path / "m", 23.0, 1e-4))
    ((own,),) = diagnoses(profile, rig(profile, 1))
    assert (own.residual_percent, own.detected) == (None, ())
