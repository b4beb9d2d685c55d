"""Requests that no sound host sends, and the run on a front end, here a stand-in on the host."""

from dataclasses import replace

import numpy as np
import pytest

from cellsonde import FaultError
from cellsonde._abi import ffi, lib
from cellsonde._errors import KernelError
from cellsonde.device import Device
from cellsonde.device.link import Link, struct, words
from cellsonde.device.session import check_faults
from cellsonde.device.transports import NativeTransport
from cellsonde.kernels import KERNELS
from cellsonde.kernels.job import kind_of
from cellsonde.operate.history import entries_of
from cellsonde.proof.self_test import known_tables
from cellsonde.tables import design
from cellsonde.tables.layout import pack
from cellsonde.twin import TwinCell, TwinRig
from tests.profiles import edited

STAGES = {
    "multisine": {
        "period": 16,
        "max_bin": 6,
        "periods": 2,
        "phases": "random",
        "rms_a": 1,
        "excited_lines": 2,
        "realisations": 2,
    },
    "ici": {"load_s": 3, "load_step_s": 0.5, "window_s": [0.02, 0.1]},
    "sweep": {"frequencies_hz": [1, 2], "current_a": 2, "samples_per_cycle": 12},
    "soh": {"model": "none"},
}
MADE = design(edited(**STAGES))
DIAGNOSE, WATCH, STORE = lib.SONDE_RUN_DIAGNOSE, lib.SONDE_RUN_WATCH, lib.SONDE_RUN_STORE


def answer(device, request, payload=b""):
    """The status, by the end of its name."""
    try:
        device.link.call(getattr(lib, f"SONDE_REQUEST_{request}"), payload)
    except KernelError as error:
        return str(error).rpartition("SONDE_")[2].removeprefix("REFUSED_")
    return "OK"


def start(made=MADE, **changes):
    given = {"mode": DIAGNOSE, "source": 1, "epoch_s": 0, "batch": 1, "timeout_us": 0} | changes
    return struct("sonde_start", profile_hash=made.tables.hash, **given)


def test_results_are_read_only_within_their_bounds():
    device = Device(Link(NativeTransport(MADE.tables)))
    assert {answer(device, name, words(0, 0, 1)) for name in ("TONES", "BLA")} == {"NOT_READY"}
    device.diagnose(MADE.tables, TwinRig(MADE.profile, [TwinCell()]))
    for name in ("LINES", "TONES", "BLA"):
        slices = (0, 0, 1), (0, 0), (0, 0, 99), (1, 0, 1), (0, 9, 1), (0, 1, 6)
        assert [answer(device, name, words(*own)) for own in slices] == ["OK"] + ["LENGTH"] * 2 + [
            "BAD_ARGUMENT"
        ] * 3
    assert [answer(device, "REPORT", own) for own in (b"", words(1))] == ["LENGTH", "BAD_ARGUMENT"]
    assert (answer(device, "HISTORY"), answer(device, "SAMPLES", words(0))) == ("LENGTH", "STATE")
    for change in ({"source": 2}, {"batch": 0}, {"mode": STORE}):
        assert answer(device, "START", start(**change)) == "BAD_ARGUMENT"
    assert (answer(device, "START"), answer(device, "HELLO")) == ("LENGTH", "LENGTH")
    assert (answer(device, "START", start(source=0)), answer(device, "SAMPLES", words(0))) == (
        "OK",
        "LENGTH",
    )


def opened(device, kind, tables, channels=2):
    upload = pack(tables) if tables else b""
    for at in range(0, len(upload), 1000):
        device.link.call(lib.SONDE_REQUEST_UPLOAD, words(at // 4) + upload[at : at + 1000])
    return answer(device, "OPEN", words(kind_of(kind.lower()), channels, len(upload)))


def test_every_entry_has_a_job_and_the_released_kinds_keep_their_numbers():
    released = "transform", "spectrum", "ici", "model", "pulse", "harmonics", "bla", "blocks"
    assert [kind_of(own) for own in (*released, "unknown")] == [*range(1, 9), 0]
    assert sorted(map(kind_of, KERNELS)) == [n for n in range(99) if lib.sonde_job_operations_of(n)]


def test_a_job_refuses_what_does_not_suit_it():
    device, tables = Device(Link(NativeTransport(MADE.tables))), MADE.tables
    assert [answer(device, name, words(0)) for name in ("FEED", "READ", "FLUSH", "COMMAND")] == [
        "STATE"
    ] * 4
    assert [
        answer(device, "UPLOAD", own)
        for own in (b"", words(2**30), words(device.arena_bytes // 4, 0))
    ] == ["LENGTH", "NO_MEMORY", "NO_MEMORY"]
    assert [answer(device, "OPEN", own) for own in (b"", words(1, 1, 2**31), words(99, 1, 0))] == [
        "LENGTH",
        "NO_MEMORY",
        "BAD_TABLE",
    ]
    assert opened(device, "MODEL", None) == "BAD_TABLE"
    assert (
        opened(device, "SPECTRUM", replace(tables.spectrum, transform=None, kinds=None))
        == "BAD_TABLE"
    )
    model, blocks = known_tables().model, known_tables().detectors.blocks
    assert opened(device, "MODEL", replace(model, svr=None, directions=None)) == "BAD_TABLE"
    assert opened(device, "BLOCKS", replace(blocks, output=None)) == "BAD_TABLE"
    assert opened(device, "BLOCKS", blocks, 3) == "BAD_ARGUMENT"
    assert (opened(device, "BLOCKS", blocks), answer(device, "FEED", words(1, 2**23, 0))) == (
        "OK",
        "OUT_OF_RANGE",
    )
    assert opened(device, "BLA", tables.spectrum) == "OK"
    assert [answer(device, name, words(0, 0, 1)) for name in ("READ", "LINES")] == ["STATE"] * 2
    assert [answer(device, "FEED", own) for own in (b"", words(1, 0), words(65, 0, 0))] == [
        "LENGTH"
    ] * 3
    assert [answer(device, "READ", own) for own in (b"", words(0, 0, 999))] == ["LENGTH"] * 2
    assert (opened(device, "ICI", tables.ici), answer(device, "COMMAND")) == ("OK", "LENGTH")
    assert [answer(device, name, words(0, 0, 1)) for name in ("BLA", "TONES")] == ["STATE"] * 2
    built_in = Device(Link(NativeTransport(known_tables())))
    rows = np.zeros((1, 5, 2), np.int32)
    np.testing.assert_array_equal(
        built_in.kernels.model(None, rows), built_in.kernels.model(model, rows)
    )


class Bench:
    """A board whose timer fires when `tick` is called."""

    def __init__(self, made=MADE, cells=1, adc_bits=16, least_hold_us=1000):
        self.line, self.rig, self.setpoint = (
            NativeTransport(made.tables),
            TwinRig(made.profile, [TwinCell()] * made.tables.cells),
            None,
        )
        self._callbacks = {
            "start": ffi.callback("void(void *, sonde_acquisition *, uint32_t)", self._start),
            "stop": ffi.callback("void(void *)", lambda _: setattr(self, "setpoint", None)),
        }
        has = {"cells": cells, "adc_bits": adc_bits, "least_hold_us": least_hold_us}
        lib.sonde_native_attach(
            self.line.native, ffi.new("sonde_front_end *", has | self._callbacks)
        )
        self.device = Device(Link(self.line))

    def _start(self, _, acquisition, hold_us):
        self.acquisition, self.setpoint = acquisition, (0, hold_us)

    def tick(self, steps, faults=0, extra=0):
        """Returns the progress, which the host asks for once they are over."""
        for _ in range(steps):
            if self.setpoint and self.setpoint[1]:
                frame = self.rig.step(np.array([self.setpoint[0] + extra]), self.setpoint[1])[0]
                self.line.now_us += self.setpoint[1]
                own = lib.sonde_acquire(self.acquisition, frame.tolist(), 25000, faults)
                self.setpoint = own.current, own.hold_us
        return self.device.poll()


def test_a_front_end_gives_the_hosts_bits_and_a_watch_goes_on_after_it():
    bench = Bench()
    expected = bench.device.diagnose(MADE.tables, TwinRig(MADE.profile, [TwinCell()])).results
    assert answer(bench.device, "START", start(mode=DIAGNOSE | WATCH | STORE)) == "OK"
    assert answer(bench.device, "SAMPLES", words(0)) == "STATE"
    while not (progress := bench.tick(2))["results"]:
        check_faults(progress)
    for own, hosted in zip(bench.device.results(MADE.tables)[1:], expected[1:], strict=True):
        np.testing.assert_array_equal(own, hosted)
    bench.device.link.hello()
    assert bench.tick(100, extra=2**21)["doing"] == WATCH
    bench.tick(1, extra=2**19)  # a load that tails off gives no sound fit
    assert bench.tick(20)["results"] == 2
    assert [(own.kind, own.simulated) for own in entries_of(bench.device.history())] == [
        ("diagnosis", False)
    ]
    assert answer(bench.device, "START", start()) == "OK"


@pytest.mark.parametrize(
    ("mode", "spoil", "fault"),
    [
        (DIAGNOSE, lambda bench: bench.tick(1, lib.SONDE_FAULT_ADC_STUCK), "adc_stuck"),
        (DIAGNOSE, lambda bench: bench.tick(99), "link_lost"),
        (WATCH, lambda bench: bench.tick(300), "missed_sample"),
        (DIAGNOSE, lambda bench: setattr(bench.line, "now_us", 10**6), "missed_sample"),
        (
            DIAGNOSE,
            lambda bench: bench.tick(1, extra=2**24),
            "over_current, not_following, adc_clipped",
        ),
        (
            DIAGNOSE,
            lambda bench: bench.tick(1, extra=-(2**24)),
            "over_current, not_following, adc_clipped",
        ),
        (
            WATCH,
            lambda bench: lib.sonde_acquire(bench.acquisition, [0, 2**23], 0, 0),
            "adc_clipped",
        ),
    ],
)
def test_a_fault_on_the_front_end_stops_it_and_latches(mode, spoil, fault):
    bench = Bench()
    answer(bench.device, "START", start(mode=mode))
    spoil(bench)
    with pytest.raises(FaultError, match=f"latched {fault}"):
        check_faults(bench.tick(0))
    assert (bench.setpoint, answer(bench.device, "START", start())) == (None, "FAULT")


@pytest.mark.parametrize(
    ("has", "stages"),
    [
        ({"cells": 0}, {}),
        ({"adc_bits": 12}, {}),
        ({"least_hold_us": 50_000}, {}),
        ({"least_hold_us": 41_000}, {}),
        ({"least_hold_us": 30_000}, {}),
        ({"least_hold_us": 15_000}, {"ici": STAGES["ici"] | {"load_step_s": 0.01}}),
    ],
)
def test_a_front_end_that_cannot_do_the_profile_is_refused(has, stages):
    made = design(edited(**STAGES | stages))
    assert answer(Bench(made, **has).device, "START", start(made)) == "NO_FRONT_END"


def test_a_profile_without_ici_cannot_watch():
    made = design(edited(**STAGES | {"ici": None, "sweep": None}))
    device = Bench(made).device
    assert [answer(device, "START", start(made, mode=mode)) for mode in (WATCH, DIAGNOSE)] == [
        "BAD_ARGUMENT",
        "OK",
    ]
