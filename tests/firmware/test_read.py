"""sonde/read.h beside the host's own scaling of the same diagnosis."""

from dataclasses import replace

import numpy as np
import pytest

from cellsonde._abi import enum_names, ffi, flag_names, lib, pointer_to, to_real
from cellsonde.kernels import direct
from cellsonde.operate.diagnosis import diagnoses_of
from cellsonde.reference.diagnosis import schedule
from cellsonde.tables import design
from cellsonde.tables.layout import Bound
from cellsonde.twin import TwinCell, TwinRig
from tests.profiles import edited

QUANTITIES = {name: n for n, name in enum_names("sonde_quantity", "SONDE_").items()}
PROFILE = edited(
    cell={"count": 2},
    front_end={"adc_bits": 24},
    budget={"ram_bytes": 10**6, "table_bytes": 10**6},
    multisine={"phases": "random", "rms_a": 1.5, "realisations": 2},
    sweep={"frequencies_hz": [1, 4], "current_a": 5, "band_hz": [1, 4]},
    soh={"model": "none"},
)
OK, BAD_ARGUMENT, NOT_READY = lib.SONDE_OK, lib.SONDE_BAD_ARGUMENT, lib.SONDE_NOT_READY


class Ended:
    """A diagnosis of two cells in C, and the second cell's in SI units."""

    def __init__(self):
        made = design(PROFILE)
        rig, (setpoints, holds) = (
            TwinRig(PROFILE, [TwinCell(), TwinCell(80)]),
            schedule(made.tables),
        )
        frames = np.vstack([rig.step(setpoints[[n]], int(us)) for n, us in enumerate(holds)])
        priors = np.array([[*to_real(421_000), *to_real(0.002), *to_real(None) * 3]] * 2, np.int32)
        self.results = direct.diagnose(made.tables, holds.cumsum(), frames, 25000, priors)
        self.si, self.bound = diagnoses_of(made, self.results)[1], Bound(made.tables)
        self.state, self.memory = ffi.new("sonde_diagnosis *"), ffi.new("uint64_t[]", 10**5)
        self.profile = self.bound.pointer
        lib.sonde_diagnosis_init(self.state, self.profile, self.memory, 8 * 10**5)
        self.early = read("tone", self.state, 0, 0, "z_re_uohm")
        for time_us, frame in zip(holds.cumsum().tolist(), frames.tolist(), strict=True):
            lib.sonde_diagnosis_add(self.state, time_us, frame, 25000)
        self.report = pointer_to(self.results.reports[1], "sonde_report")


@pytest.fixture(scope="module")
def ended():
    return Ended()


def read(what, *given):
    reading = ffi.new("sonde_reading *", (7, 7))
    status = getattr(lib, f"sonde_read_{what}")(*given[:-1], QUANTITIES[given[-1]], reading)
    return status, reading.value, flag_names(reading.flags)


def expect(what, *given, **values):
    """In SI units. Every other quantity must be refused."""
    sizes = {"uohm": 1e6, "ua": 1e6, "uv": 1e6, "uw": 1e6, "uhz": 1e6, "nv": 1e9, "mdb": 1e3}
    for name in QUANTITIES:
        status, value, _ = read(what, *given, name)
        size = next((sizes[part] for part in name.split("_") if part in sizes), 1e3)
        if values.get(name) is None:
            assert (status, value) == (NOT_READY if name in values else BAD_ARGUMENT, 0), name
        else:
            assert (status, value) == (OK, pytest.approx(values[name] * size, 1e-8, 0.51)), name


def impedance(own):
    return {"frequency_uhz": own.frequency_hz, "z_re_uohm": own.z_re_ohm, "z_im_uohm": own.z_im_ohm}


def test_a_report_and_its_interruption(ended):
    fit, levels, sweep = ended.si.interruption, ended.si.spectrum, ended.si.sweep
    of_fit = {"r_uohm": fit.r_ohm, "r_err_uohm": fit.r_err_ohm}
    of_fit |= {"current_ua": fit.current_a, "voltage_uv": fit.voltage_v}
    for name in ("k", "k_err", "sigma", "sigma_err"):
        of_fit[f"{name}_uohm_per_sqrt_s"] = getattr(fit, f"{name}_ohm_per_sqrt_s")
    expect("interruption", ended.profile, ffi.addressof(ended.report, "interruption"), **of_fit)
    ended.report.soh = (*map(to_real, (81.26, 79.0, 83.5, 0.4)), 0)
    ended.report.residual_percent = to_real(12.3)
    nfr = "intercept", "intercept_noise", "slope", "slope_noise"
    assert sweep.nfr_ratio
    expect(
        "report",
        ended.profile,
        ended.report,
        **of_fit,
        **{
            f"{own}_rms_nv": getattr(levels, f"{own}_rms_v")
            for own in ("excited", "odd", "even", "noise")
        },
        **{f"nfr_{own}_nv": getattr(sweep, f"nfr_{own}_v") for own in nfr},
        soh_permille=0.8126,
        soh_low_permille=0.79,
        soh_high_permille=0.835,
        novelty_permille=0.4,
        soc_permille=0.421,
        residual_permille=0.123,
        rest_voltage_uv=ended.si.rest_voltage_v,
        sinad_mdb=levels.sinad_db,
        drift_nv_per_period=levels.drift_v_per_period,
        nfr_ratio_permille=sweep.nfr_ratio,
    )


def test_every_line_and_tone(ended):
    for n, line in enumerate(ended.si.spectrum.lines):
        sizes = {
            "amplitude_nv": line.voltage_v,
            "noise_nv": line.noise_v,
            "current_ua": line.current_a,
        }
        expect("line", ended.state, 1, n, **impedance(line), **sizes, z_err_uohm=line.z_err_ohm)
        assert read("line", ended.state, 1, n, "amplitude_nv")[2] == line.flags
    for n, line in enumerate(ended.si.bla.lines):
        errors = {"z_noise_uohm": line.noise_ohm, "z_distortion_uohm": line.distortion_ohm}
        expect("bla", ended.state, 1, n, **impedance(line), **errors, z_err_uohm=line.total_ohm)
    for n, tone in enumerate(ended.si.sweep.tones):
        sizes = dict(
            zip(("amplitude_nv", "y2_nv", "y3_nv", "y4_nv", "y5_nv"), tone.harmonics_v, strict=True)
        )
        sizes |= {
            f"z2_{own}_uohm_per_a": getattr(tone, f"z2_{own}_ohm_per_a")
            for own in ("re", "im", "err")
        }
        sizes |= {
            "nfr_nv": tone.nfr_v,
            "nfr_noise_nv": tone.nfr_noise_v,
            "nfr_source_nv": tone.source_v,
        }
        sizes |= {"noise_nv": tone.noise_v[0], "current_ua": tone.current_a}
        expect("tone", ended.state, 1, n, **impedance(tone), **sizes, z_err_uohm=tone.z_err_ohm)


def test_a_pulse_has_the_zero_of_its_voltage_put_back():
    own = {
        "volt": to_real(1e-4),
        "ampere": to_real(0.01),
        "ohm": to_real(0.01),
        "zero_volts": 30000,
    }
    bound = Bound(replace(design("tiny").tables, **own))
    pulse = ffi.new("sonde_pulse_result *", {"r": to_real(2), "current": -90000, "voltage": 5000})
    expect(
        "pulse", bound.pointer, pulse, r_uohm=0.02, current_ua=-900, voltage_uv=3.5, power_uw=-3150
    )
    pulse.r = to_real(1e20)
    assert read("pulse", bound.pointer, pulse, "r_uohm")[:2] == (lib.SONDE_OUT_OF_RANGE, 0)


def test_a_value_has_only_the_flags_that_concern_it(ended):
    tone, names = ended.state.harmonics[0], ("z_re_uohm", "y2_nv", "y3_nv", "nfr_nv")
    tone.flags = lib.SONDE_FLAG_EVEN_BELOW_NOISE
    assert [bool(read("tone", ended.state, 0, 0, own)[2]) for own in names] == [0, 1, 0, 0]
    tone.flags |= lib.SONDE_FLAG_ODD_BELOW_NOISE
    assert [bool(read("tone", ended.state, 0, 0, own)[2]) for own in names] == [0, 1, 1, 1]
    fit = ffi.new(
        "sonde_interruption *", {"current": to_real(None), "flags": lib.SONDE_FLAG_NO_CURRENT}
    )
    assert read("interruption", ended.profile, fit, "voltage_uv") == (NOT_READY, 0, ("no_current",))


def test_what_does_not_exist_is_refused(ended):
    assert ended.early == (NOT_READY, 0, ())
    for what in ("line", "bla", "tone"):
        for given in (
            (ended.state, 2, 0),
            (ended.state, 0, 999),
            (ffi.NULL, 0, 0),
            (ffi.new("sonde_diagnosis *"), 0, 0),
        ):
            assert read(what, *given, "frequency_uhz") == (BAD_ARGUMENT, 0, ())
        assert getattr(lib, f"sonde_read_{what}")(ended.state, 0, 0, 0, ffi.NULL) == BAD_ARGUMENT
    for what, struct in (("report",) * 2, ("interruption",) * 2, ("pulse", "pulse_result")):
        result = ffi.new(f"sonde_{struct} *")
        for given in ((ffi.NULL, result), (ended.profile, ffi.NULL)):
            assert read(what, *given, "r_uohm") == (BAD_ARGUMENT, 0, ())
        assert (
            getattr(lib, f"sonde_read_{what}")(ended.profile, result, 0, ffi.NULL) == BAD_ARGUMENT
        )
