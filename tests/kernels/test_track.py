"""sonde/track.h beside its reference, and its contracts."""

import zlib
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

from cellsonde._abi import ffi, flag_names, lib
from cellsonde.proof.track import log_of, opened_wide, tables_of
from tests.logs import Tracker
from tests.signals import agreed, draws, refusal

OK, BAD_ARGUMENT, BAD_TABLE = lib.SONDE_OK, lib.SONDE_BAD_ARGUMENT, lib.SONDE_BAD_TABLE
TABLES = tables_of("measured")


@settings(max_examples=2 * settings().max_examples)
@given(
    st.sampled_from(["measured", "typical", "none"]),
    st.sampled_from([12, 24]),
    st.sampled_from(["cell", "cell", "cell", "noise", "rails", "lsb"]),
    st.sampled_from(["even", "uneven", "sparse", "broken"]),
    st.sampled_from([1, 2, 5]),
    st.none() | st.integers(0, 1000),
    draws,
)
def test_it_equals_its_reference(kind, bits, signal, pace, cells, soc, draw):
    tables = tables_of(kind, bits) if signal == "cell" else opened_wide(tables_of(kind, bits))
    rows = log_of(draw, tables, signal, pace, cells, 150 if pace == "sparse" else 700)
    words = agreed("track", tables, rows, soc if tables.map else None)
    assert words.shape[:2] == (cells, np.sum(rows[:, 1] & 1))


@pytest.mark.parametrize(
    "spoilt",
    [{"clip": 0}, {"clip": 2**24}, {"voltage_low": -(2**24)}, {"voltage_low": 2**23}]
    + [{name: 2**25} for name in ("voltage_high", "least_current", "sag")]
    + [
        {"map": replace(TABLES.map, **own)}
        for own in (
            {"charge_unit": 0},
            {"one_c": -1},
            {"offset_max": -1},
            {"voltage_error": 0},
            {"voltage_error": -1},
            {"socs": TABLES.map.socs[::-1]},
            {"temperatures_mc": np.array([0, 2**30])},
            {"charges": 1, "socs": TABLES.map.socs[:1]},
        )
    ],
)
def test_a_bad_table_is_refused(spoilt):
    rows = log_of(np.random.default_rng(0), TABLES, "lsb", "even", 1, 2)
    assert refusal("track", replace(TABLES, **spoilt), rows) == BAD_TABLE


@pytest.fixture
def used():
    tracker = Tracker(TABLES, 2)
    for row in log_of(np.random.default_rng(1), TABLES, "cell", "even", 2, 300).tolist():
        lib.sonde_track_set_temperature(tracker.state, 1, 25000)
        lib.sonde_track_add(tracker.state, row[0], row[2:5])
    return tracker


def test_what_was_learnt_comes_back_as_after_a_sleep(used):
    other = Tracker(TABLES, 2)
    assert other.restore(used.saved() + b"\xff" * 9) == OK
    assert other.saved() == used.saved()
    before, after = used.read(1), other.read(1)
    for name in ("r", "k", "mean_r", "soc_err_percent", "capacity_ah", "capacity_err_ah"):
        assert after[name] == before[name] is not None
    assert (after["flags"], after["discharge_limit_a"]) == (("no_current",), None)


def test_damaged_or_foreign_bytes_are_refused_and_change_nothing(used):
    sound = used.saved()
    for at in range(len(sound)):
        damaged = sound[:at] + bytes([sound[at] ^ 16]) + sound[at + 1 :]
        assert used.restore(damaged) == (BAD_TABLE if at in (4, 5) else BAD_ARGUMENT)
        assert used.restore(sound[:at]) == BAD_ARGUMENT
    for other in (Tracker(TABLES, 1), Tracker(tables_of("none"), 2)):
        assert used.restore(other.saved()) == BAD_TABLE
    assert used.saved() == sound


@given(draws)
def test_any_bytes_with_a_sound_crc_are_safe(draw):
    tracker = Tracker(TABLES, 4)
    body = tracker.saved()[:12] + draw.bytes(12 + 4 * 72)
    assert tracker.restore(body + zlib.crc32(body).to_bytes(4, "little")) == OK
    for row in log_of(draw, TABLES, "cell", "even", 4, 40).tolist():
        lib.sonde_track_add(tracker.state, row[0], row[2:7])
        assert 0 <= (tracker.read(3)["soc_percent"] or 0) <= 100


def test_integers_in_named_units(used):
    names = {"R_UOHM": "r", "R_ERR_UOHM": "r_err", "R10_UOHM": "r10", "MEAN_R_UOHM": "mean_r"}
    names |= {"K_UOHM_PER_SQRT_S": "k", "K_ERR_UOHM_PER_SQRT_S": "k_err"}
    names |= {"CAPACITY_UAH": "capacity_ah", "CAPACITY_ERR_UAH": "capacity_err_ah"}
    names |= {"DISCHARGE_LIMIT_UA": "discharge_limit_a", "CHARGE_LIMIT_UA": "charge_limit_a"}
    own, reading = used.read(1), ffi.new("sonde_reading *")
    wanted = {quantity: 1e6 * own[name] for quantity, name in names.items()}
    wanted |= {"SOC_PERMILLE": 10 * own["soc_percent"]}
    wanted |= {"SOC_ERR_PERMILLE": 10 * own["soc_err_percent"]}
    for quantity, value in wanted.items():
        status = lib.sonde_read_track(used.state, 1, getattr(lib, f"SONDE_{quantity}"), reading)
        assert (status, reading.value) == (OK, pytest.approx(value, abs=0.6)), quantity
    status = lib.sonde_read_track(used.state, 0, lib.SONDE_R_RATIO_PERMILLE, reading)
    assert status == lib.SONDE_NOT_READY  # it has no temperature
    used.restore(used.saved())
    for quantity, flags in ((lib.SONDE_R_UOHM, ("no_current",)), (lib.SONDE_SOC_PERMILLE, ())):
        lib.sonde_read_track(used.state, 1, quantity, reading)
        assert flag_names(reading.flags) == flags


def test_bad_arguments_are_refused(used):
    state, blank, null = used.state, ffi.new("sonde_track *"), ffi.NULL
    result, reading = ffi.new("sonde_track_result *"), ffi.new("sonde_reading *")
    tables, room = used.bound.pointer, ffi.new("char[]", 200)
    calls = {
        "track_init": [
            (null, tables, used.cells, 1),
            (blank, null, used.cells, 1),
            (blank, tables, null, 1),
            (blank, tables, used.cells, 0),
        ],
        "track_add": [(null, 0, [0] * 3), (blank, 0, [0] * 3), (state, 0, null)],
        "track_set_temperature": [(null, 0, 0), (state, 2, 0)],
        "track_set_soc": [(null, 0, 0), (state, 2, 0), (state, 0, 1001)],
        "track_read": [(null, 0, result), (state, 2, result), (state, 0, null)],
        "track_save": [(null, room, 200), (blank, room, 200), (state, null, 200)],
        "track_restore": [(null, room, 200), (blank, room, 200), (state, null, 200)],
        "read_track": [
            (state, 2, lib.SONDE_R_UOHM, reading),
            (state, 0, lib.SONDE_Y2_NV, reading),
            (state, 0, lib.SONDE_R_UOHM, null),
        ],
    }
    for name, cases in calls.items():
        assert {getattr(lib, f"sonde_{name}")(*own) for own in cases} == {BAD_ARGUMENT}, name
    assert lib.sonde_track_save(state, room, 171) == lib.SONDE_NO_MEMORY
