"""Turns a profile into its tables, and holds it to its own limits and budgets."""

import math
import zlib
from dataclasses import dataclass, replace

import numpy as np

from cellsonde._abi import ffi, lib, to_real
from cellsonde._errors import InputError
from cellsonde._types import Floats, Ints, Words
from cellsonde.profile import Model, Profile, ProfileSource, load_profile, model_for
from cellsonde.tables.cost import engines_for, instructions_per_s
from cellsonde.tables.features import feature_table, feature_unit
from cellsonde.tables.ici import ici_tables
from cellsonde.tables.layout import pack, table_bytes, target_layout
from cellsonde.tables.limits import charge_tables, limit_tables
from cellsonde.tables.multisine import TARGET_CREST, excited_bins, unit_waveform
from cellsonde.tables.precision import Precision, predict
from cellsonde.tables.spectral import line_kinds, spectrum_tables, work_bytes
from cellsonde.tables.structs import ProfileTables
from cellsonde.tables.svr import svr_tables

_REST_SHARE = 8  # the load is this many times the current that still counts as rest
_LEAST_COUNTS = 32  # of current, for a load or a multisine's rms


@dataclass(frozen=True)
class Needs:
    """What a diagnosis asks of the microcontroller and of the cell.

    The instruction rates are estimates of the mean while the multisine is measured.
    """

    engine: str
    ram_bytes: int
    table_bytes: int
    peak_current_a: float
    crest_factor: float
    charge_swing_percent: float
    duration_s: float
    lowest_frequency_hz: float
    highest_frequency_hz: float
    m4_instructions_per_s: int
    m0_instructions_per_s: int
    lines: int
    excited_lines: int
    precision: Precision
    profile_hash: str
    model_trained_on: str | None
    warnings: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class Design:
    profile: Profile
    tables: ProfileTables
    needs: Needs


def design(source: ProfileSource) -> Design:
    """Raises InputError, naming the key, if the profile exceeds a limit or a budget."""
    profile = load_profile(source)
    try:
        return _design(profile)
    except InputError as error:
        if isinstance(source, Profile):
            raise
        raise InputError(f"{source}: {error}") from None


def setpoints(tables: ProfileTables) -> Words:
    """One whole period of the multisine."""
    return np.concatenate([tables.waveform, -tables.waveform])[: tables.spectrum.transform.period]


def _design(profile: Profile) -> Design:
    multisine, front_end = profile.multisine, profile.front_end
    model, warnings = model_for(profile)
    excited, shape = excited_bins(multisine), unit_waveform(multisine)
    crest = float(np.abs(shape).max())
    if multisine.phases == "minimised" and crest > TARGET_CREST:
        warnings.append(f"these lines allow no crest factor under {crest:.2f}")
    peak_a, swing = _check_currents(profile, shape)
    tables = _fit_budget(profile, model, excited, shape)
    tables = replace(tables, hash=zlib.crc32(pack(tables)))
    periods = multisine.settle_periods + multisine.periods
    duration_us = (lib.SONDE_IDLE_STEPS + periods * multisine.period) * tables.sample_us
    duration_us += tables.load_steps * tables.load_step_us + tables.rest_steps * tables.rest_step_us
    if peak_a > 0.95 * front_end.current_range_a:
        warnings.append("the peak current is within 5 % of front_end.current_range_a and may clip")
    precision, doubts = predict(profile, len(excited))
    needs = Needs(
        engine=tables.spectrum.transform.engine,
        ram_bytes=_ram_bytes(tables),
        table_bytes=table_bytes(tables),
        peak_current_a=peak_a,
        crest_factor=crest,
        charge_swing_percent=swing,
        duration_s=duration_us / 1e6,
        lowest_frequency_hz=int(excited[0]) * multisine.resolution_hz,
        highest_frequency_hz=int(excited[-1]) * multisine.resolution_hz,
        m4_instructions_per_s=instructions_per_s("m4", tables),
        m0_instructions_per_s=instructions_per_s("m0", tables),
        lines=multisine.max_bin,
        excited_lines=len(excited),
        precision=precision,
        profile_hash=f"{tables.hash:08x}",
        model_trained_on=model.trained_on if model else None,
        warnings=(*warnings, *doubts),
    )
    return Design(profile, tables, needs)


def _ram_bytes(tables: ProfileTables) -> int:
    state = target_layout(ffi.typeof("sonde_diagnosis"))[0]
    return state + math.ceil(work_bytes(tables.spectrum, tables.cells) / 8) * 8


def _check_currents(profile: Profile, shape: Floats) -> tuple[float, float]:
    """Returns the peak current and the charge swing."""
    multisine, ici, front_end = profile.multisine, profile.ici, profile.front_end
    peaks = {"multisine.rms_a": float(np.abs(shape).max()) * multisine.rms_a}
    peaks["ici.current_a"] = abs(ici.current_a)
    for key, peak in peaks.items():
        ceilings = {"limits.current_a": profile.limits.current_a}
        ceilings["front_end.current_range_a"] = front_end.current_range_a * (1 - 2**-7)
        for limit, ceiling in ceilings.items():
            if peak > ceiling:
                raise InputError(
                    f"{key} gives a peak of {peak:.4g} A; {limit} allows {ceiling:.4g}"
                )
    for key, size in (("multisine.rms_a", multisine.rms_a), ("ici.current_a", abs(ici.current_a))):
        if size < _LEAST_COUNTS * front_end.ampere_per_count:
            raise InputError(f"{key} is under {_LEAST_COUNTS} counts of the current ADC")
    if profile.limits.following_a < 2 * front_end.ampere_per_count:
        raise InputError("limits.following_a is under 2 counts of the current ADC")
    charge = np.cumsum(shape) * multisine.rms_a * multisine.sample_us / 1e6
    charge = np.append(charge, [0, ici.current_a * ici.load_steps * ici.load_step_s])
    swing = float(np.ptp(charge)) / 36 / profile.cell.capacity_ah
    if swing > profile.limits.charge_swing_percent:
        raise InputError(
            f"the charge swings by {swing:.3g} %; limits.charge_swing_percent allows "
            f"{profile.limits.charge_swing_percent:g}. Lower multisine.rms_a or ici.load_s"
        )
    return max(peaks.values()), swing


def _fit_budget(
    profile: Profile, model: Model | None, excited: Ints, shape: Floats
) -> ProfileTables:
    """The tables with the fastest engine that fits."""
    multisine, ici, front_end = profile.multisine, profile.ici, profile.front_end
    bins, clip = np.arange(1, multisine.max_bin + 1), front_end.full_scale - 1
    length = multisine.period if multisine.period % 2 else multisine.period // 2
    waveform = np.rint(shape[:length] * (multisine.rms_a / front_end.ampere_per_setpoint))
    rest_current = round(abs(ici.current_a) / front_end.ampere_per_count / _REST_SHARE)
    features = feature_table(model.features, profile, excited) if model else None
    units = [feature_unit(feature.name, front_end) for feature in model.features] if model else []
    per_skew = lib.SONDE_SKEW_ONE * 1e6 / multisine.sample_us
    refusals = []
    for engine in engines_for(multisine.period, len(bins), profile.cell.count + 1):
        tables = ProfileTables(
            hash=0,
            cells=profile.cell.count,
            volt=to_real(front_end.volt_per_count),
            ampere=to_real(front_end.ampere_per_count),
            ohm=to_real(front_end.volt_per_count / front_end.ampere_per_count),
            zero_volts=round(front_end.voltage_offset_v / front_end.volt_per_count),
            trained_on=getattr(lib, f"SONDE_TRAINED_ON_{model.trained_on.upper()}") if model else 0,
            sample_us=multisine.sample_us,
            settle_periods=multisine.settle_periods,
            periods=multisine.periods,
            waveform_length=length,
            load_setpoint=round(ici.current_a / front_end.ampere_per_setpoint),
            load_steps=ici.load_steps,
            load_step_us=round(ici.load_step_s * 1e6),
            rest_steps=ici.rest_steps,
            rest_step_us=ici.rest_step_us,
            waveform=waveform.astype(np.int32),
            limits=limit_tables(profile),
            charge=charge_tables(profile),
            spectrum=replace(
                spectrum_tables(multisine.period, bins, line_kinds(bins, excited), clip, engine),
                skew=round(front_end.skew_s * per_skew),
                skew_step=round(front_end.skew_step_s * per_skew),
            ),
            ici=ici_tables(ici.window_s, ici.average_s, rest_current, clip),
            svr=svr_tables(model, units) if model else None,
            features=features,
        )
        needs = {"ram_bytes": _ram_bytes(tables), "table_bytes": table_bytes(tables)}
        excess = [
            f"budget.{key} is {allowed}, and the {engine} engine needs {needs[key]}"
            for key, allowed in profile.budget
            if needs[key] > allowed
        ]
        if not excess:
            return tables
        refusals += excess
    raise InputError("; ".join(refusals))
