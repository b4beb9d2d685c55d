import sys

import numpy as np
import pytest

import cellsonde
from cellsonde import InputError, TwinCell
from cellsonde.twin.dfn import Dfn, SolveError
from cellsonde.twin.dfn_equations import Setup, load_pybamm, simulation
from tests.profiles import edited

pytestmark = [pytest.mark.usefixtures("physics", "own_flash"), pytest.mark.filterwarnings("ignore")]


def test_the_steps_agree_with_pybamms_own_solver():
    setup, currents = Setup(soc_percent=10.0), np.repeat([-7.5, 15, -20, 0], 10)
    own, solution, expected = simulation(setup), None, []
    own.build()
    solver = load_pybamm().IDAKLUSolver(rtol=1e-8, atol=1e-9)
    for current in currents:
        solution = solver.step(
            solution, own.built_model, 0.02, inputs={"Current function [A]": -current}
        )
        expected.append(solution["Voltage [V]"].entries[-1])
    np.testing.assert_allclose(
        Dfn(setup).respond(currents, 0.02), expected, atol=3e-4 * np.ptp(expected)
    )
    assert load_pybamm().config.check_opt_out()


def attached(**twin):
    return edited(
        "m50",
        multisine=None,
        ici={"current_a": -0.5},
        soh={"model": "none"},
        twin={"model": "dfn"} | twin,
    )


def test_a_devices_k_is_that_of_the_cells_impedance():
    """R + sigma (1 - j) / sqrt(omega), fitted to PyBaMM's own impedance at omega = 1 / t."""
    (own,) = cellsonde.measure(profile=attached()).diagnoses
    cell, omega = simulation(Setup()), 1 / np.geomspace(0.2, 1, 5)
    values = cell.parameter_values.copy()
    values["Current function [A]"] = 0
    options = {"var_pts": cell.var_pts, "skip_surface_form_check": True}
    z = load_pybamm().EISSimulation(cell.model, values, **options)
    z = z.solve(omega / (2 * np.pi)).impedance
    basis = np.column_stack([np.ones(5), (1 - 1j) / np.sqrt(omega)])
    r_ohm, sigma = np.linalg.lstsq(np.vstack([basis.real, basis.imag]), np.r_[z.real, z.imag])[0]
    assert own.interruption.k_ohm_per_sqrt_s == pytest.approx(np.sqrt(8 / np.pi) * sigma, rel=0.1)
    assert own.interruption.r_ohm == pytest.approx(r_ohm, rel=0.02)


@pytest.mark.parametrize(
    ("name", "volts"), [("Prada2013", 3.27), ("Xu2019", 3.8), ("Marquis2019", 3.75)]
)
def test_other_parameter_sets_are_scaled_to_the_profile_and_age(name, volts):
    new, aged = (
        cellsonde.measure(profile=attached(parameters=name), twin=TwinCell(soh)).diagnoses[0]
        for soh in (100, 70)
    )
    assert new.rest_voltage_v == pytest.approx(volts, abs=0.01)
    assert 1e-3 < new.interruption.r_ohm < aged.interruption.r_ohm < 0.1


@pytest.mark.parametrize(
    ("name", "cause"), [("Chen", "none of PyBaMM's: Ai2020"), ("ECM_Example", "not describe a DFN")]
)
def test_a_set_that_is_no_dfn_is_refused(name, cause):
    with pytest.raises(InputError, match=cause):
        cellsonde.measure(profile=attached(parameters=name))


@pytest.mark.parametrize("own", [{"alpha": 0.7}, {"conductivity": 0.1}])
def test_a_property_of_another_twin_is_refused(own):
    with pytest.raises(InputError, match=f"{next(iter(own))} is for"):
        cellsonde.measure(profile=attached(), twin=cellsonde.TwinCell(**own))


def test_an_exhausted_cell_is_an_error_and_not_a_voltage():
    with pytest.raises(SolveError, match="no solution at -50 A"):
        Dfn(Setup(soc_percent=10.0)).respond(np.full(30, -50.0), 10)


def test_without_the_extra_the_command_says_how_to_install_it(cli, monkeypatch, tmp_path):
    monkeypatch.setitem(sys.modules, "pybamm", None)
    status, _, err = cli("study", "design", "--out", tmp_path)
    assert (status, "pip install 'cellsonde[physics]'" in err) == (1, True)
