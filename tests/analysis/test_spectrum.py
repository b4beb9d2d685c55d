import json

import numpy as np
import pytest
from scipy.io import loadmat

import cellsonde
from cellsonde import InputError, Record
from cellsonde.profile import load_profile
from cellsonde.tables.multisine import excited_bins, unit_waveform

DESIGN = load_profile("tiny").multisine


def record(amperes=1.0, ohms=0.02, periods=3, shape=None):
    shape = np.tile(unit_waveform(DESIGN) if shape is None else shape, periods)
    noise = np.random.default_rng(0).normal(0, 1e-6, (2, len(shape)))
    voltage = 3.7 + amperes * ohms * (shape + 0.01 * shape**2 + noise[1])
    return Record(np.arange(len(shape)) / 25, amperes * (shape + noise[0]), voltage)


def excited(result):
    return [line for line in result.lines if line.kind == "excited"]


def test_matches_a_float_dft_of_a_real_pack(cli, data):
    """Measured by Widanage et al. (2016)."""
    path = data / "multisine/wmg_pulse_multisine.csv"
    status, out, _ = cli("spectrum", path, "--period", 600, "--skip", 1, "--json")
    lines = {line["bin"]: line for line in json.loads(out)["lines"]}
    assert status == 0
    for k, expected in ((1, 52.5e-3 - 9.4e-3j), (3, 48.7e-3 - 5.1e-3j)):
        assert complex(lines[k]["z_re_ohm"], lines[k]["z_im_ohm"]) == pytest.approx(expected, 0.015)
        assert lines[k]["frequency_hz"] == pytest.approx(k / 60)
    assert (lines[2]["kind"], lines[2]["z_re_ohm"]) == ("even", None)


def test_finds_the_excited_lines_of_a_real_distorting_source(data):
    """A motor, measured by the Hori-Fujimoto laboratory (FdiTools)."""
    motor = loadmat(data / "multisine/fditools_MultisineTypeB.mat")
    signals = Record(*(motor[name].ravel() for name in ("time", "iq_adx", "theta_mx")))
    assert [line.bin for line in excited(cellsonde.spectrum(signals, 2500))] == [*range(13, 250, 4)]


@pytest.mark.parametrize(("amperes", "ohms"), [(1e-3, 30), (380, 0.05), (1e-6, 1e3)])
def test_any_size_of_cell_keeps_its_precision(amperes, ohms):
    result = cellsonde.spectrum(record(amperes, ohms), 1000)
    assert [line.bin for line in excited(result)] == excited_bins(DESIGN).tolist()
    assert [line.z_re_ohm for line in excited(result)] == pytest.approx([ohms] * 16, rel=2e-6)
    even = np.fft.rfft(0.01 * unit_waveform(DESIGN) ** 2)[2 : len(result.lines) + 1 : 2] / 500
    assert result.even_rms_v == pytest.approx(
        amperes * ohms * np.sqrt(np.mean(abs(even) ** 2)), 1e-4
    )
    assert result.flags == ("odd_below_noise",)


def test_a_prime_period_and_one_period_work():
    shape = np.cos(2 * np.pi * np.outer(np.arange(101), [1, 3, 7]) / 101).sum(axis=1)
    result = cellsonde.spectrum(record(periods=1, shape=shape), 101)
    assert [line.bin for line in excited(result)] == [1, 3, 7]
    assert (result.noise_rms_v, result.lines[0].noise_v) == (None, None)
    assert "one_period" in result.flags


def test_a_profile_gives_the_period_and_lines():
    assert len(cellsonde.spectrum(record(), profile="tiny").lines) == DESIGN.max_bin
    with pytest.raises(InputError, match="profile's is 1000"):
        cellsonde.spectrum(record(), 500, profile="tiny")


def test_records_that_would_give_wrong_numbers_are_refused():
    good = record()
    lost = Record(*(np.delete(c, 1500) for c in (good.time_s, good.current_a, good.voltage_v)))
    for source, period, skip, message in (
        (lost, 1000, 0, "sample 1500: a step of 0.08 s"),
        (good, 900, 0, "repeats every 1000 samples, not every 900"),
        (good, 1001, 0, "repeats every 1000"),
        (good, 300, 0, "does not repeat every 300"),
        (good, 1000, 3, "hold 3 periods"),
        (good, 0, 0, "--period"),
        (Record(good.time_s, 0 * good.time_s + 2, good.voltage_v), 1000, 0, "does not repeat"),
    ):
        with pytest.raises(InputError, match=message):
            cellsonde.spectrum(source, period, skip=skip)


def sines(amplitudes):
    return sum(
        size * np.cos(2 * np.pi * k * np.arange(1000) / 1000 + k) for k, size in amplitudes.items()
    )


@pytest.mark.parametrize(
    "amplitudes",
    [{k: 1 / k for k in (1, 7, 21, 63, 189)}, {1: 1, 3: 1} | dict.fromkeys(range(7, 99, 4), 0.15)],
)
def test_a_sloped_design_keeps_its_weak_lines(amplitudes):
    result = cellsonde.spectrum(record(shape=sines(amplitudes)), 1000)
    assert [line.bin for line in excited(result)] == list(amplitudes)


def test_one_sine_shows_its_harmonics():
    result = cellsonde.spectrum(record(shape=sines({5: 1})), 1000)
    assert result.sinad_db == pytest.approx(-20 * np.log10(0.005), abs=0.01)


def test_the_instruments_rails_and_resolution_are_flagged():
    good = record()
    for voltage, flag in (
        (good.voltage_v.clip(max=3.72), "clipped"),
        (good.voltage_v.round(3), "odd_below_noise"),
    ):
        assert flag in cellsonde.spectrum(Record(good.time_s, good.current_a, voltage), 1000).flags


def test_a_stated_skew_is_taken_out():
    good = record()
    late = Record(good.time_s, good.current_a, np.roll(good.voltage_v, -1))
    lines = excited(cellsonde.spectrum(late, 1000, skew_s=0.039999))
    assert [complex(line.z_re_ohm, line.z_im_ohm) for line in lines] == pytest.approx(
        [0.02] * 16, 1e-4
    )
