"""The tracker on a cell whose truth is known, through an imperfect front end."""

import json

import numpy as np
import polars as pl
import pytest

import cellsonde
from cellsonde import InputError
from tests.logs import AH, FINE_S, R10, K, R, columns, drive, sampled, shaped, voltage

DRIVE = drive(1800)
VOLTS, STEPS, DRAW = voltage(DRIVE), np.arange(len(DRIVE)), np.random.default_rng(0)
LOADS = {
    "drive": DRIVE,
    "two currents": shaped(1800, lambda t: -2 - 0.5 * (t // 40 % 2)),
    "standby": shaped(1800, lambda t: -0.02 - 1.5 * (t % 120 > 110)),
    "ramps": shaped(1800, lambda t: -np.abs(t % 60 - 30) / 10),
    "sine": shaped(1800, lambda t: 2 * np.sin(t / 3)),
}
LOST = np.where(DRAW.random(len(VOLTS)) < 0.1, DRAW.choice([np.nan, 0, 5], len(VOLTS)), VOLTS)
SOUND = {
    f"{name} at {20 // every} Hz": sampled(load, voltage(load), every)
    for name, load in LOADS.items()
    for every in (2, 20)
} | {
    "a lag of 1 s": sampled(DRIVE, VOLTS, 20, lag=1),
    "a lag of 2 s": sampled(DRIVE, VOLTS, 20, lag=2),
    "a lag of 0.2 s": sampled(DRIVE, VOLTS, lag=2),
    "uneven stamps": sampled(DRIVE, VOLTS, np.unique(DRAW.choice(STEPS, 6000))),
    "gaps": sampled(DRIVE, VOLTS, STEPS[STEPS * FINE_S % 200 < 170]),
    "a sleep": sampled(DRIVE, VOLTS, STEPS[(STEPS < 8000) | (STEPS > 16000)]),
    "noise": sampled(DRIVE, VOLTS, noise_v=0.01),
    "dropouts": sampled(DRIVE, LOST, 20),
    "glitches": sampled(DRIVE, np.where(STEPS % 4000 == 3000, 2.4, VOLTS), 20),
    "a slower voltage": sampled(DRIVE, np.where(STEPS % 20, np.nan, VOLTS)),
    "two wild currents": sampled(np.where(STEPS // 40 == 250, -3276.8, DRIVE), VOLTS, 20),
    "a spike": sampled(np.where(STEPS == 10000, 900, DRIVE), VOLTS, 20),
}
STEADY, RIPPLE = shaped(900, lambda t: 0 * t - 1), shaped(900, lambda t: 2 * np.sin(5 * t))
FLAGGED = {
    "a steady load": (sampled(STEADY, voltage(STEADY)), "no_current"),
    "a reversed current": (sampled(-DRIVE, VOLTS), "negative"),
    "a stuck voltage": (sampled(DRIVE, 0 * VOLTS + 3.7, noise_v=0), "unexplained"),
    "another cell's voltage": (sampled(drive(1800, 5), VOLTS), "unexplained"),
    "a lag of 4 s": (sampled(DRIVE, VOLTS, 20, lag=4), "unexplained"),
    "a lost voltage": (sampled(DRIVE, np.where(STEPS > 40, np.nan, VOLTS)), "dropout"),
}


@pytest.mark.parametrize("name", SOUND)
def test_r_and_k_hold_under(name):
    own = columns(SOUND[name])
    sound = own["sound"]
    assert sound.mean() > 0.9
    assert np.median(own["r10_ohm"][sound]) == pytest.approx(R10, rel=0.06)
    assert (np.abs(own["r_ohm"] - R) < 2 * own["r_err_ohm"])[sound].all()
    assert (np.abs(own["k_ohm_per_sqrt_s"] - K) < 2 * own["k_err_ohm_per_sqrt_s"])[sound].all()


@pytest.mark.parametrize("name", FLAGGED)
def test_there_is_no_number_from(name):
    record, flag = FLAGGED[name]
    (cell,) = cellsonde.track(record).cells
    assert (cell.r_ohm, flag in cell.flags) == (None, True)
    assert all(row.flags and row.r10_ohm is None for row in cell.series)


def test_a_ripple_near_the_tick_gives_no_sound_negative_k():
    own = columns(sampled(RIPPLE, voltage(RIPPLE), 20))
    assert (own["k_ohm_per_sqrt_s"][own["sound"]] > -R / 60).all()


def test_the_last_sound_fit_is_kept_and_flagged():
    load = np.append(DRIVE[:12000], 0 * DRIVE)
    last = cellsonde.track(sampled(load, voltage(load))).cells[0].series[-1]
    assert (last.flags, last.r10_ohm) == (("no_current",), pytest.approx(R10, rel=0.06))


def test_sparse_samples_give_no_k():
    result = cellsonde.track(sampled(DRIVE, VOLTS, 200))
    last = result.cells[0].series[-1]
    assert (last.flags, last.k_ohm_per_sqrt_s, last.r10_ohm) == (("sparse",), None, None)
    assert abs(last.r_ohm - R) < 2 * last.r_err_ohm
    assert "10 s apart" in result.warnings[0]


def findings(volts, **more):
    cells = cellsonde.track(sampled(DRIVE, volts, 20, **more), every_s=1e6).cells
    return {cell.cell: cell.flags for cell in cells if cell.flags}


@pytest.mark.parametrize("bad", [0, 1, 5, 13])
def test_cells_of_high_r_differ_however_many(bad):
    shares = np.linspace(-0.05, 0.05, 16) + 0.4 * (np.arange(16) < bad)
    found = findings(VOLTS + np.outer(shares, R * DRIVE))
    assert found == dict.fromkeys(range(1, bad + 1), ("differs",))


@pytest.mark.parametrize("bad", [1, 10])
def test_cells_that_lose_charge_sink(bad):
    sags = np.linspace(0, 0.02, 16) + 0.15 * (np.arange(16) < bad)
    assert findings(VOLTS - sags[:, None]) == dict.fromkeys(range(1, bad + 1), ("sinks",))


def test_a_cold_cell_differs_only_if_that_is_not_known():
    volts, temperatures = VOLTS + np.outer([0, 0, 0, 0, 0.35], R * DRIVE), [25, 25, 25, 25, 12]
    assert findings(volts) == {5: ("differs",)}
    assert findings(volts, temperature_c=np.tile(temperatures, (1800, 1))) == {}


def test_the_command_on_a_packs_log(cli, tmp_path):
    table = {"time_s": STEPS * FINE_S, "current_a": DRIVE}
    table |= {f"v{n}_mv": np.rint(1000 * own) for n, own in ((7, VOLTS), (8, LOST))}
    log, rows, plot = (tmp_path / name for name in ("log.csv", "rows.csv", "plot.png"))
    pl.DataFrame(table, nan_to_null=True)[::20].write_csv(log)
    given = "track", log, "--cells", "v*_mv", "--every", 100
    status, out, err = cli(*given, "--csv", rows, "--plot", plot, "--json")
    result, lost = json.loads(out), int(np.sum(LOST[::20] != VOLTS[::20]))
    assert (status, result["samples"], result["dropouts"]) == (0, 1800, lost)
    assert f"{lost} voltages are empty or impossible" in err
    assert [(own["cell"], own["dropouts"]) for own in result["cells"]] == [(7, 0), (8, lost)]
    assert [own["r_ohm"] for own in result["cells"]] == pytest.approx([R, R], rel=0.04)
    series = [row for own in result["cells"] for row in own["series"]]
    assert pl.read_csv(rows)["r10_ohm"].to_list() == [row["r10_ohm"] for row in series]
    assert (len(series), plot.stat().st_size > 10_000) == (2 * 19, True)
    assert "1800 samples" in cli(*given)[1]
    assert cli(*given, "--csv", log)[0] == 2


@pytest.mark.parametrize(
    ("scale", "options", "cause"),
    [
        (1, {"soc_percent": 50}, "--soc needs a profile"),
        (1, {"soc_percent": 101, "profile": "m50"}, "from 0 to 100"),
        (1, {"every_s": 0}, "--every must be positive"),
        (AH, {"profile": "m50"}, "no voltage lies from"),
        (-1, {}, "no voltage is above zero"),
    ],
)
def test_bad_input_names_its_cause(scale, options, cause):
    with pytest.raises(InputError, match=cause):
        cellsonde.track(sampled(DRIVE, scale * VOLTS, 20), **options)


def test_a_frozen_or_silent_cell_is_named_and_the_others_are_not_blamed():
    volts = np.tile(VOLTS, (6, 1))
    volts[0, 2000:], volts[1, 20000:] = 4.1, np.nan
    assert findings(volts) == {1: ("unexplained",), 2: ("dropout",)}
