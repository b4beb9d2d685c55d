import numpy as np
import pytest
from scipy.integrate import solve_ivp

from cellsonde.twin import TwinCell, TwinRig
from cellsonde.twin.dynamics import (
    DIFFUSION_S,
    MODE_SHARES,
    MODE_TIMES_S,
    STATE_SIZE,
    open_circuit_v,
    respond,
)
from tests.profiles import edited


def voltages(physics, currents, hold_s):
    state = np.zeros((1, STATE_SIZE))
    state[0, 0] = 0.5
    return respond(np.array([physics]), state, np.asarray(currents, float), hold_s)[:, 0]


def test_diffusion_grows_as_the_root_of_time_and_matches_its_impedance():
    times = np.geomspace(1e-3, 5, 30)
    step = (MODE_SHARES * -np.expm1(-times[:, None] / MODE_TIMES_S)).sum(axis=1)
    np.testing.assert_allclose(step, 2 * np.sqrt(times / (np.pi * DIFFUSION_S)), rtol=3e-3)
    s = 2j * np.pi * np.geomspace(1e-4, 10, 30)
    exact = np.tanh(np.sqrt(s * DIFFUSION_S)) / np.sqrt(s * DIFFUSION_S)
    np.testing.assert_allclose(
        (MODE_SHARES / (1 + s[:, None] * MODE_TIMES_S)).sum(axis=1), exact, 5e-3
    )


def test_kinetics_match_a_stiff_solver():
    cell = TwinCell(alpha=0.7).physics(5)._replace(capacity_c=1e15, ohmic_ohm=0, diffusion_ohm=0)
    currents, eta, expected = [20, 20, -20, -20, 0, 0, 1], 0.0, []

    def slope(_, y, current):
        faradaic = np.exp(0.7 * y / cell.thermal_v) - np.exp(-0.3 * y / cell.thermal_v)
        return (current - cell.exchange_a * faradaic) / cell.double_layer_f

    for current in currents:
        eta = solve_ivp(slope, (0, 0.01), [eta], "Radau", args=(current,), rtol=1e-9, atol=1e-12).y[
            0, -1
        ]
        expected.append(eta)
    np.testing.assert_allclose(
        voltages(cell, currents, 0.01) - open_circuit_v(0.5), expected, atol=2e-6
    )


def test_even_distortion_comes_from_asymmetry():
    sine = 8 * np.sin(2 * np.pi * np.arange(2000) / 100)
    second = {
        alpha: abs(np.fft.rfft(voltages(TwinCell(alpha=alpha).physics(5), sine, 0.02)[-100:])[2])
        for alpha in (0.5, 0.7)
    }
    assert second[0.7] > 30 * second[0.5]


def test_resistance_rises_with_age_and_cold_and_differs_between_cells():
    def both(**state):
        cell = TwinCell(**state)
        return np.array([cell.true_r_ohm(5, -2.5, 50), cell.true_k_ohm_per_sqrt_s(5)])

    assert np.all(both(soh_percent=80) > 1.2 * both())
    assert np.all(both(temperature_c=5) > 1.2 * both())
    batch = np.array([both(seed=seed) for seed in range(100)])
    assert np.all(abs(batch.std(axis=0) / batch.mean(axis=0) - 0.022) < 0.015)


def test_the_adc_adds_noise_rounds_and_clips():
    profile = edited(front_end={"voltage_noise_v": 1e-3})
    frames = TwinRig(profile, [TwinCell()]).step(np.zeros(5000, np.int32), 1000)
    volts = frames[:, 1] * profile.front_end.volt_per_count + 3.5
    assert (volts.mean(), volts.std()) == pytest.approx((open_circuit_v(0.5), 1e-3), abs=5e-5)
    narrow = TwinRig(edited(front_end={"voltage_range_v": 0.1}), [TwinCell()])
    assert narrow.step(np.zeros(1, np.int32), 1000)[0, 1] == 2**15 - 1
