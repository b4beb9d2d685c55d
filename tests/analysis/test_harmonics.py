import json

import numpy as np
import pytest

from cellsonde import InputError, Record, harmonics

Z1, Z2, Y3 = 0.03 - 0.004j, -1.2e-4 + 7e-5j, 5e-6


def sine(per_cycle, cycles, amperes=0.5, drift=2e-3, noise=0.0, delay_s=0.0):
    """At 2 Hz."""
    time = np.arange(int(per_cycle * cycles)) / (2 * per_cycle)
    current, late = (amperes * np.exp(4j * np.pi * own + 0.7j) for own in (time, time + delay_s))
    voltage = (Z1 * late + Z2 * late**2 + Y3 * (late / amperes) ** 3).real + 3.7 + drift * time
    return time, current.real, voltage + np.random.default_rng(0).normal(0, noise, len(time))


def impedances(result):
    z2 = complex(result.z2_re_ohm_per_a, result.z2_im_ohm_per_a)
    return complex(result.z_re_ohm, result.z_im_ohm), z2


@pytest.mark.parametrize("stated", [2, 1.97])
@pytest.mark.parametrize(
    ("per_cycle", "cycles"), [(12, 3), (21.37, 2.2), (33.333, 7.9), (409.6, 10), (50.5, 900)]
)
def test_any_cycle_length_gives_the_known_harmonics_through_drift(per_cycle, cycles, stated):
    result = harmonics(Record(*sine(per_cycle, cycles)), stated)
    z1, z2 = impedances(result)
    assert (z1, z2) == (pytest.approx(Z1, rel=1e-5), pytest.approx(Z2, rel=2e-3))
    assert result.harmonics_v[2:] == pytest.approx([Y3, 0, 0], abs=5e-8)
    assert result.nfr_v == pytest.approx(sum(result.harmonics_v[1:]))
    assert (result.frequency_hz, result.current_a) == pytest.approx((2, 0.5), rel=1e-5)


@pytest.mark.parametrize("rest", [6, 12, 100])
def test_a_skew_is_turned_back_and_rests_are_left_out(rest):
    _, current, voltage = sine(40.3, 9, drift=0, delay_s=0.004)
    padded = np.pad(current, rest), np.pad(voltage, rest, constant_values=3.7)
    result = harmonics(Record(np.arange(len(padded[0])) / 80.6, *padded), 2, skew_s=0.004)
    assert impedances(result) == pytest.approx((Z1, Z2), rel=2e-3)
    assert "before or after the sine" in result.warnings[0]


def test_what_cannot_be_trusted_is_flagged():
    time, current, voltage = sine(100.4, 12, drift=0, noise=1e-6)
    assert harmonics(Record(time, current, voltage), 2).flags == ()
    assert "clipped" in harmonics(Record(time, current, voltage.clip(0, 3.714)), 2).flags
    assert "negative" in harmonics(Record(time, -current, voltage), 2).flags
    assert "even_below_noise" in harmonics(Record(*sine(100.4, 12, noise=2e-3)), 2).flags
    once = harmonics(Record(*sine(100.4, 1.3, drift=0)), 2)
    assert ("one_period" in once.flags, once.nfr_noise_v) == (True, None)


@pytest.mark.parametrize(
    ("shape", "frequency", "skip", "cause"),
    [
        ((50, 10), 1, 0, "strongest near 2 Hz"),
        ((50, 10), 2.1, 0, "not one steady sine of 2.1 Hz"),
        ((8, 10), 2, 0, "has 8 samples"),
        ((50, 0.8), 2, 0, "shorter than a cycle"),
        ((50, 3), 2, 3, "no whole cycle"),
        ((50, 3), 0, 0, "must be positive"),
    ],
)
def test_bad_input_names_its_cause(shape, frequency, skip, cause):
    with pytest.raises(InputError, match=cause):
        harmonics(Record(*sine(*shape)), frequency, skip=skip)


def test_a_real_record_from_the_command(cli, data, tmp_path):
    path = data / "harmonics/murbach_0.5Hz_0.5A.csv"
    result = json.loads(cli("harmonics", path, "--frequency", 0.50119, "--json")[1])
    assert result["current_a"] == pytest.approx(0.45998, rel=1e-4)
    assert result["harmonics_v"][:3] == pytest.approx(
        [15.107e-3, 26.3e-6, 3.7e-6], rel=1e-3, abs=2e-7
    )
    assert (
        "10 cycles" in cli("harmonics", path, "--frequency", 0.5, "--plot", tmp_path / "h.png")[1]
    )


def test_real_z1_and_z2_match_those_published(data):
    with np.load(data / "harmonics/murbach_cell5_soc30.npz") as file:
        records = dict(file)
    expected = np.loadtxt(
        data / "harmonics/murbach_cell5_soc30.expected.csv", delimiter=",", skiprows=1
    )
    first, second = [], []
    for _, frequency, *published in expected:
        tones = [
            harmonics(
                Record(np.arange(4096) * records["dt_s"][n], records["i_A"][n], records["v_V"][n]),
                frequency,
            )
            for n in np.flatnonzero(np.isclose(records["f_Hz"], frequency, rtol=1e-3))
        ]
        currents, (z1, z2) = (
            np.array([t.current_a for t in tones]),
            np.transpose([*map(impedances, tones)]),
        )
        first.append(abs(np.average(z1, weights=currents**2) / complex(*published[:2]) - 1))
        z2 = np.average(z2, weights=currents**4) - (4.55540783501e-5 - 1.74911871095e-6j)
        second += [abs(z2 / complex(*published[2:]) - 1)] * bool(frequency < 10)
    print(f"Z1 within {max(first):.3%}; Z2: median {np.median(second):.2%}, most {max(second):.1%}")
    assert (len(first), len(second)) == (66, 35)
    assert max(first) < 0.002
    assert np.median(second) < 0.03
