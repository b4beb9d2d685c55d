import numpy as np
import pytest
from scipy.io import loadmat
from scipy.signal import freqz, lfilter

import cellsonde
from cellsonde import InputError, Record
from tests.signals import realisations

FILTER = [0.3, -0.2], [1, -0.9]


def cubic(u):
    return lfilter(*FILTER, u + 0.1 * u**3)


def column(result, name):
    return np.array([getattr(line, name) for line in result.lines], float)


def test_a_cubic_has_the_bla_of_its_closed_form():
    """For F equal lines, u^3 holds 3 (1 - 1 / 2F) times u."""
    result = cellsonde.bla(list(realisations(cubic, 150, noise=1e-3)), 1000)
    lines = len(result.lines)
    linear = 0.1 * freqz(*FILTER, 2 * np.pi * column(result, "bin") / 1000)[1]
    errors = (
        column(result, "z_re_ohm") + 1j * column(result, "z_im_ohm") - linear * (1.3 - 0.15 / lines)
    )
    assert np.mean(np.abs(errors / column(result, "total_ohm")) ** 2) == pytest.approx(1, abs=0.5)
    assert np.abs(errors / linear).max() < 0.06
    noise = 1e-4 * 2 / np.sqrt(1000 * 3 * 150) / np.sqrt(2 / lines)
    np.testing.assert_allclose(column(result, "noise_ohm"), noise, rtol=0.12)
    assert (column(result, "distortion_ohm") > 0.03 * np.abs(linear)).all()


def test_a_linear_system_is_exact_through_drift_and_has_no_distortion():
    own = realisations(lambda u: lfilter(*FILTER, u) + 1e-4 * np.arange(len(u)), 3)
    result = cellsonde.bla(list(own), 1000)
    linear = 0.1 * freqz(*FILTER, 2 * np.pi * column(result, "bin") / 1000)[1]
    np.testing.assert_allclose(
        column(result, "z_re_ohm") + 1j * column(result, "z_im_ohm"), linear, 1e-5
    )
    assert column(result, "distortion_ohm").max() < 1e-6


def test_the_statistics_of_a_real_motor_are_those_of_float64(data):
    """Measured by the Hori-Fujimoto laboratory (FdiTools)."""
    motor = loadmat(data / "multisine/fditools_MultisineTypeB.mat")
    record = Record(*(motor[name].ravel() for name in ("time", "iq_adx", "theta_mx")))
    signals = np.reshape([record.current_a, record.voltage_v], (2, 20, 2500))[:, 2:]
    means = signals.mean(axis=2)
    ramps = ((means[:, -1] - means[:, 0]) / 17)[:, None, None] * np.arange(2500) / 2500
    current, voltage = np.fft.rfft(signals - ramps) / 1250
    result, spectrum = cellsonde.bla(record, 2500, skip=2), cellsonde.spectrum(record, 2500, skip=2)
    bins = column(result, "bin").astype(int)
    z = column(result, "z_re_ohm") + 1j * column(result, "z_im_ohm")
    np.testing.assert_allclose(z, (voltage.mean(axis=0) / current.mean(axis=0))[bins], 1e-5)
    noise = (voltage / current)[:, bins].std(axis=0, ddof=1) / np.sqrt(18)
    np.testing.assert_allclose(column(result, "noise_ohm"), noise, 0.01)
    every = column(spectrum, "bin").astype(int)
    expected = voltage[:, every].std(axis=0, ddof=1) / np.sqrt(18)
    np.testing.assert_allclose(column(spectrum, "noise_v")[bins - 1], expected[bins - 1], 1e-3)
    np.testing.assert_allclose(
        column(spectrum, "voltage_v")[bins - 1], np.abs(voltage.mean(axis=0))[bins], 1e-5
    )


def test_what_cannot_be_known_is_absent_and_said():
    one, other = realisations(cubic, 2)
    shifted = Record(one.time_s, np.roll(one.current_a, 77), np.roll(one.voltage_v, 77))
    for records, skip, known, cause in (
        ([one], 0, ["noise"], "one realisation"),
        ([one, other], 2, ["total"], "one period"),
        ([one, other, shifted], 0, ["noise"], "the same phases"),
    ):
        result = cellsonde.bla(records, 1000, skip=skip)
        parts = "noise", "total", "distortion"
        assert [name for name in parts if np.isfinite(column(result, f"{name}_ohm")).any()] == known
        assert cause in result.warnings[-1]


def test_records_that_do_not_match_are_named():
    one, other = realisations(cubic, 2)
    with pytest.raises(InputError, match=r"b has a sample every 0\.2 s"):
        cellsonde.bla(
            [one, Record(2 * other.time_s, other.current_a, other.voltage_v, name="b")], 1000
        )
    with pytest.raises(InputError, match="excite different lines"):
        cellsonde.bla([one, *realisations(cubic, 1, period=500, periods=6)], 1000)
    assert (
        "rms current of 2 A"
        in cellsonde.bla([one, *realisations(cubic, 1, amperes=2, seed=1)], 1000).warnings[0]
    )
