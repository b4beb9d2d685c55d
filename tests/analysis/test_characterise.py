"""A map from one log of a cell whose truth is known, and the tracker's charge on others."""

import json

import numpy as np
import polars as pl
import pytest

import cellsonde
from cellsonde import InputError
from cellsonde.analysis.track import replay
from cellsonde.kernels import host
from cellsonde.profile import Profile, load_profile
from tests.logs import AH, FINE_S, R10, K, R, columns, drive, sampled, shaped, sloping, voltage
from tests.signals import agreed


def log(current, soc=0.8, ah=AH, r=R, gain=1, offset=0, every=20, **more):
    """With the true charge at each of its samples."""
    volts = voltage(current, r, K * r / R, soc, ah, settles_s=300, **more)
    truth = 100 * (soc + np.cumsum(current) * FINE_S / 3600 / ah)
    return sampled(gain * current + offset, volts, every), truth


def tracked(made, profile, **options):
    """Short logs are also held to the reference."""
    own, told = columns(made[0], profile=profile, **options), options.get("soc_percent")
    if len(made[0].time_s) <= 6000:
        _, tables, rows, _ = replay(host, made[0], profile, told, 60, lambda *_: None)
        agreed("track", tables, rows, told and 10 * told)
    return own | {"off": own["soc_percent"] - made[1][np.rint(own["time_s"] / FINE_S).astype(int)]}


def holds(own):
    return np.mean(np.abs(own["off"]) <= own["soc_err_percent"]) > 0.95


LAB = log(shaped(38_000, lambda t: -3.0 * (t % 2000 < 190) * (t % 40 > 1.99) * (t > 19.99)), 1)[0]


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    return cellsonde.characterise(LAB, AH, tmp_path_factory.mktemp("lab") / "cell.toml")


@pytest.fixture(scope="module")
def profile(made):
    return load_profile(made.profile)


def test_the_map_is_the_cells(made, profile):
    track = profile.track
    assert (profile, made.warnings) == (made.written, ())
    assert made.r10_ohm == pytest.approx(R10, rel=0.06)
    ocv = sloping(np.array(track.soc_percent) / 100)
    discharging = np.subtract(track.ocv_v[1], track.hysteresis_v)  # but at full, which was charged
    assert discharging[:-3] == pytest.approx(ocv[:-3], abs=0.008)


@pytest.mark.parametrize(("gain", "offset"), [(1.01, 0.05), (0.99, -0.05)])
def test_the_charge_is_found_from_a_start_under_load(profile, gain, offset):
    own = tracked(log(drive(5000, 3)[100:], gain=gain, offset=offset), profile)
    assert holds(own)
    assert np.abs(own["off"][60:]).mean() < 3


def test_a_charge_that_is_told_is_kept_unless_the_voltage_contradicts_it(profile):
    right, wrong = (tracked(log(drive(1200)), profile, soc_percent=own) for own in (80, 30))
    assert (abs(right["off"]).max() < 1, right["soc_err_percent"][0] < 1.5) == (True, True)
    assert abs(wrong["off"][-1]) < min(3, wrong["soc_err_percent"][-1])


@pytest.mark.parametrize("told", [68, 92])
def test_a_wrong_start_is_named_and_is_not_taken_for_capacity(profile, told):
    result = cellsonde.track(log(drive(6000))[0], profile=profile, soc_percent=told)
    assert result.cells[0].capacity_ah == pytest.approx(AH, rel=0.06)
    assert f"--soc is {told}, but the voltage points to" in result.warnings[0]


def test_with_a_frozen_voltage_the_charge_is_counted_and_there_are_no_limits(profile):
    record, truth = log(drive(6000))
    record.cells["v1"][1500:] = record.cells["v1"][1500]
    own = tracked((record, truth), profile)
    assert (holds(own), np.isnan(own["discharge_limit_a"][200:]).all()) == (True, True)


@pytest.mark.parametrize(("ah", "r"), [(AH, R / 6), (AH, 10 * R), (2 * AH, R), (AH / 2, R)])
def test_another_kind_of_cell_is_off_model(profile, ah, r):
    load = drive(6000, mean=-1.2) * min(ah / AH, R / r, 1) * max(ah / AH, 1)
    (cell,) = cellsonde.track(log(load, 0.9, ah, r)[0], profile=profile).cells
    assert cell.flags == cell.series[-1].flags == ("off_model",)


def test_a_temperature_holds_until_the_next(profile):
    now_and_then = np.where(np.arange(600) % 30, np.nan, 25)
    every, few = (
        cellsonde.track(sampled(drive(600), voltage(drive(600)), 20, **own), profile=profile)
        for own in ({}, {"temperature_c": now_and_then})
    )
    assert few == every


def test_a_clipped_sample_costs_the_count_little(profile):
    record, truth = log(drive(1200))
    record.current_a[600] = 1e4
    own = tracked((record, truth), profile, soc_percent=80, every_s=1)
    assert ("clipped" in own["flags"], holds(own), abs(own["off"]).max() < 1.5) == (True,) * 3


def test_an_offset_does_not_drain_a_resting_cell(profile):
    own = tracked(log(shaped(36_000, lambda t: 0 * t), offset=-0.04), profile, soc_percent=80)
    assert abs(own["off"]).max() < 1.5  # counted, it would be 13


def test_charge_that_moves_in_a_sleep_is_found_and_is_not_capacity(profile):
    load = shaped(8000, lambda t: -2.0 * ((t > 1000) & (t < 3000)))
    steps = np.arange(0, len(load), 20)
    own = tracked(log(load, every=steps[(steps < 16_000) | (steps > 140_000)]), profile)
    assert holds(own)
    assert abs(own["off"][-1]) < 2
    assert own["capacity_ah"][-1] == pytest.approx(AH, rel=0.02)


def test_an_aged_cell_shows_its_capacity_and_ratio(profile):
    own = tracked(log(drive(6500, 2), 0.95, 0.8 * AH, 1.4 * R), profile)
    assert own["capacity_ah"][-1] == pytest.approx(0.8 * AH, rel=0.05)
    assert abs(own["capacity_ah"][-1] - 0.8 * AH) < 2 * own["capacity_err_ah"][-1] < 0.1 * AH
    assert own["discharge_limit_a"][:2].max() < own["discharge_limit_a"][10]  # before any fit
    assert np.nanmedian(own["r_ratio"]) == pytest.approx(1.4, rel=0.04)


@pytest.mark.parametrize("temperature_c", [None, np.full(600, -10.0)])
def test_there_is_no_ratio_at_a_temperature_that_the_map_lacks(profile, temperature_c):
    record = sampled(drive(600), voltage(drive(600)), 20, temperature_c=temperature_c)
    result = cellsonde.track(record, profile=profile)
    assert {row.r_ratio for row in result.cells[0].series} == {None}
    assert "there is no R ratio" in result.warnings[0]


@pytest.mark.parametrize(("key", "sign"), [("discharge_limit_a", -1), ("charge_limit_a", 1)])
def test_a_limit_brings_the_voltage_near_its_end_and_not_past_it(profile, key, sign):
    load, limits = drive(900, 4), profile.limits
    limit = tracked(log(load, 0.6), profile)[key][-1]
    volts = voltage(np.append(load, [sign * limit] * 200), soc=0.6, settles_s=300)
    end = limits.voltage_max_v if sign > 0 else limits.voltage_min_v
    assert 0.7 < (volts[-1] - sloping(0.5)) / (end - sloping(0.5)) < 1


def flat(soc):
    return np.interp(soc, [0, 0.1, 0.97, 1], [2.9, 3.28, 3.31, 3.45])


@pytest.fixture(scope="module")
def plateau(profile):
    content = profile.model_dump()
    content["track"] |= {"ocv_v": [flat(np.array(profile.track.soc_percent) / 100).tolist()] * 3}
    return Profile.model_validate(content)


def test_a_plateau_neither_overwrites_a_count_nor_invents_one(plateau):
    made = log(drive(3000), ocv=lambda soc: flat(soc) + 0.01)
    told, untold = tracked(made, plateau, soc_percent=80), tracked(made, plateau)
    assert abs(told["off"]).max() < 1
    assert (holds(untold), untold["soc_err_percent"][-1] > 15) == (True, True)


def test_the_end_of_a_charge_is_full(plateau):
    load = shaped(3000, lambda t: np.exp(-t / 1000))
    made = log(load, 1 - load.sum() * FINE_S / 3600 / AH, ocv=lambda soc: flat(soc) + 0.02)
    own = tracked(made, plateau)
    assert (own["soc_percent"][-1] > 99, own["soc_err_percent"][-1] < 2) == (True, True)


def test_the_command_writes_a_profile_that_others_take(cli, tmp_path):
    lab, output = tmp_path / "lab.csv", tmp_path / "cell.toml"
    pl.DataFrame({"t_s": LAB.time_s, "i_A": LAB.current_a, "v_V": LAB.voltage_v}).write_csv(lab)
    given = "characterise", lab, "--capacity", AH, "-o"
    status, out, err = cli(*given, output, "--json", "--plot", tmp_path / "map.png")
    assert (status, json.loads(out)["profile"]) == (0, str(output))
    assert "taken to be at 25 °C" in err
    assert cli(*given, output)[0] == cli("tables", output, "-o", tmp_path / "c")[0] == 0
    assert "use --passive" in cli("measure", "--profile", output)[2]
    assert "is not from `characterise`" in cli(*given, lab)[2]
    assert lab.read_text().startswith("t_s")


@pytest.mark.parametrize(
    ("record", "capacity_ah", "cause"),
    [
        (LAB, 1000 * AH, "is --capacity in ampere hours"),
        (LAB, AH / 2, "check --capacity"),
        (cellsonde.Record(LAB.time_s, -LAB.current_a, LAB.voltage_v), AH, "--flip-current"),
        (LAB, 0, "the capacity in ampere hours"),
        ([], AH, "at least one record"),
    ],
)
def test_bad_input_names_its_cause_and_writes_nothing(record, capacity_ah, cause, tmp_path):
    with pytest.raises(InputError, match=cause):
        cellsonde.characterise(record, capacity_ah, tmp_path / "cell.toml")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"hysteresis_v": None}, "hysteresis_v is missing"),
        ({"slow_ohm": None}, "slow_ohm is missing"),
        ({"temperatures_c": [30, 20, 10]}, "must rise"),
        ({"temperatures_c": [10, 20]}, "needs 2 rows"),
        ({"hysteresis_v": [0]}, "a value for each"),
    ],
)
def test_a_map_that_is_not_whole_is_refused(profile, keys, cause):
    content = profile.model_dump()
    with pytest.raises(ValueError, match=cause):
        Profile.model_validate(content | {"track": content["track"] | keys})
