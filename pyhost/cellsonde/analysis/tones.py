"""The results of single sines, in SI units."""

from dataclasses import dataclass
from typing import Any

from cellsonde._abi import fields, flag_names, to_float
from cellsonde._types import Words
from cellsonde.analysis.results import Scale
from cellsonde.tables import Design


@dataclass(frozen=True)
class Harmonics:
    """`harmonics_v` is Y1 to Y5, and NFR their sum from Y2 on. Z2 is V2 / I1^2. Noise and errors
    are standard errors. `source_v` is how much of the NFR the source's own harmonics may cause."""

    frequency_hz: float
    cycles: int
    current_a: float | None
    harmonics_v: tuple[float | None, ...]
    noise_v: tuple[float | None, ...]
    nfr_v: float | None
    nfr_noise_v: float | None
    source_v: float | None
    z_re_ohm: float | None
    z_im_ohm: float | None
    z_err_ohm: float | None
    z2_re_ohm_per_a: float | None
    z2_im_ohm_per_a: float | None
    z2_err_ohm_per_a: float | None
    flags: tuple[str, ...]
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True)
class Sweep:
    """The tones from the highest down, and the line through the band's NFR over log10(f / Hz).
    `nfr_ratio` is the intercept over its stored when-new value. `flags` are the line's."""

    tones: tuple[Harmonics, ...]
    nfr_intercept_v: float | None
    nfr_intercept_noise_v: float | None
    nfr_slope_v: float | None
    nfr_slope_noise_v: float | None
    nfr_ratio: float | None
    flags: tuple[str, ...]


def harmonics_of(tone: Any, scale: Scale, frequency_hz: float, cycles: int) -> Harmonics:
    """Of a sonde_harmonics."""
    second = scale.ohm / scale.ampere
    return Harmonics(
        frequency_hz=frequency_hz,
        cycles=cycles,
        current_a=to_float(tone["current"], scale.ampere),
        harmonics_v=tuple(to_float(real, scale.volt) for real in tone["voltage"]),
        noise_v=tuple(to_float(real, scale.volt) for real in tone["noise"]),
        nfr_v=to_float(tone["nfr"], scale.volt),
        nfr_noise_v=to_float(tone["nfr_noise"], scale.volt),
        source_v=to_float(tone["source"], scale.volt),
        z_re_ohm=to_float(tone["z_re"], scale.ohm),
        z_im_ohm=to_float(tone["z_im"], scale.ohm),
        z_err_ohm=to_float(tone["z_err"], scale.ohm),
        z2_re_ohm_per_a=to_float(tone["z2_re"], second),
        z2_im_ohm_per_a=to_float(tone["z2_im"], second),
        z2_err_ohm_per_a=to_float(tone["z2_err"], second),
        flags=flag_names(tone["flags"]),
    )


def sweep_of(line: Any, tones: Words, made: Design, scale: Scale) -> Sweep | None:
    """Of one cell's sonde_nfr_line and sonde_harmonics words."""
    if not made.tables.sweep:
        return None
    samples = len(made.tables.sweep.waveform)
    rows = zip(fields(tones, "sonde_harmonics"), made.tables.sweep.tones.tolist(), strict=True)
    return Sweep(
        tones=tuple(
            harmonics_of(tone, scale, 1e6 / (hold_us * samples), (end - measured) // samples)
            for tone, (hold_us, measured, end, *_) in rows
        ),
        nfr_intercept_v=to_float(line["intercept"]),
        nfr_intercept_noise_v=to_float(line["intercept_noise"]),
        nfr_slope_v=to_float(line["slope"]),
        nfr_slope_noise_v=to_float(line["slope_noise"]),
        nfr_ratio=to_float(line["ratio"]),
        flags=flag_names(line["flags"]),
    )
