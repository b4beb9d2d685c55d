"""A diagnosis as a row of an ageing table, under the titles that `train` knows."""

from collections.abc import Iterable

from cellsonde.operate.diagnosis import Diagnosis
from cellsonde.profile import Profile
from cellsonde.profile.quantities import OF_THE_BAND, title_of

_EVEN, _ODD = "even_below_noise", "odd_below_noise"


def _unless(value: float | None, flags: Iterable[str], *harmless: str) -> float | None:
    return None if set(flags) - {"one_period", *harmless} else value


def row_of(diagnosis: Diagnosis, profile: Profile) -> dict[str, float | None]:
    """A value that the device would not give to a model is None."""
    row = {
        "temperature_c": diagnosis.temperature_c,
        "soc_percent": diagnosis.soc_percent,
        "rest_voltage_v": diagnosis.rest_voltage_v,
    }
    if fit := diagnosis.interruption:
        row["r_ohm"] = _unless(fit.r_ohm, fit.flags)
        row["k_ohm_per_sqrt_s"] = _unless(fit.k_ohm_per_sqrt_s, fit.flags)
    if spectrum := diagnosis.spectrum:
        row["odd_rms_v"] = _unless(spectrum.odd_rms_v, spectrum.flags, _EVEN)
        row["even_rms_v"] = _unless(spectrum.even_rms_v, spectrum.flags, _ODD)
        row["sinad_db"] = _unless(spectrum.sinad_db, spectrum.flags, _EVEN, _ODD)
        for line in spectrum.lines:
            for name in ("z_re_ohm", "z_im_ohm") if line.kind == "excited" else ():
                row[title_of(name, line.frequency_hz)] = _unless(getattr(line, name), line.flags)
    if diagnosis.sweep and profile.sweep:
        row |= {name: getattr(diagnosis.sweep, name) for name in OF_THE_BAND}
        for frequency_hz, tone in zip(profile.sweep.tones_hz, diagnosis.sweep.tones, strict=True):
            flags = set(tone.flags)
            first = flags - {_EVEN, _ODD, "source_distorts"}
            values = {
                "z_re_ohm": _unless(tone.z_re_ohm, first),
                "z_im_ohm": _unless(tone.z_im_ohm, first),
                "z2_re_ohm_per_a": _unless(tone.z2_re_ohm_per_a, flags, _ODD),
                "z2_im_ohm_per_a": _unless(tone.z2_im_ohm_per_a, flags, _ODD),
                "y2_v": _unless(tone.harmonics_v[1], flags, _ODD),
                "y3_v": _unless(tone.harmonics_v[2], flags, _EVEN),
                "nfr_v": _unless(tone.nfr_v, flags, _ODD if _EVEN not in flags else _EVEN),
            }
            row |= {title_of(name, frequency_hz): value for name, value in values.items()}
    return row
