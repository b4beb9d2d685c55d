"""A device's diagnosis, in SI units."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from cellsonde._abi import fields, flag_names, to_float
from cellsonde._types import Floats, Words
from cellsonde.analysis.results import Interruption, Scale, Spectrum, interruption_of, spectrum_of
from cellsonde.analysis.uncertainty import with_fit_budget, with_line_budgets
from cellsonde.tables import Design


@dataclass(frozen=True)
class Diagnosis:
    """Of one cell. `soh_trained_on` is "simulation" or "measurement", or None without a model.
    `differs`: its R stands out from the rest of the pack."""

    soh_percent: float | None
    soh_trained_on: str | None
    soh_flags: tuple[str, ...]
    differs: bool
    rest_voltage_v: float
    temperature_c: float
    interruption: Interruption
    spectrum: Spectrum


def scale_of(made: Design) -> Scale:
    adc = made.profile.front_end
    return Scale(adc.ampere_per_count, adc.volt_per_count, adc.voltage_offset_v)


def _elapsed_s(fit: Any, step_us: int) -> Floats:
    return np.asarray((int(fit["last_us"]) - step_us * np.arange(fit["points"])) / 1e6)


def diagnoses_of(made: Design, reports: Words, lines: Words) -> tuple[Diagnosis, ...]:
    scale, tables, accuracy = scale_of(made), made.tables, made.profile.accuracy
    resolution_hz = made.profile.multisine.resolution_hz
    rest_at_s = made.needs.duration_s - tables.rest_steps * tables.rest_step_us / 1e6
    return tuple(
        Diagnosis(
            soh_percent=to_float(report["soh"]["value"]),
            soh_trained_on=made.needs.model_trained_on,
            soh_flags=flag_names(report["soh"]["flags"]),
            differs=bool(report["flags"]),
            rest_voltage_v=(to_float(report["rest_voltage"], scale.volt) or 0.0) + scale.offset_v,
            temperature_c=int(report["temperature_mc"]) / 1000,
            interruption=with_fit_budget(
                interruption_of(report["interruption"], scale, rest_at_s),
                _elapsed_s(report["interruption"], tables.rest_step_us),
                accuracy,
            ),
            spectrum=with_line_budgets(
                spectrum_of(report["levels"], own, tables.spectrum, scale, resolution_hz), accuracy
            ),
        )
        for report, own in zip(fields(reports, "sonde_report"), lines, strict=True)
    )
