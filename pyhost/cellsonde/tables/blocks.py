"""Quantises a cell model, and the thresholds of the fault detectors."""

import math
from dataclasses import dataclass
from decimal import Context, Decimal

import numpy as np

from cellsonde._abi import lib, to_real
from cellsonde._errors import InputError
from cellsonde._types import Floats, Words
from cellsonde.profile import Profile
from cellsonde.profile.cell_model import CellModel, Curve, load_cell_model
from cellsonde.tables.layout import Struct

_FULL, _ONE = 2**29, 2**31 - 1
_VOLTAGE_LIMIT = 2**28
_DB_BITS = 8


@dataclass(frozen=True, eq=False)
class CurveTables(Struct):
    c_type = "sonde_curve_tables"
    gain: int
    shift: int
    zero: int
    knots: int
    values: Words


@dataclass(frozen=True, eq=False)
class BlocksTables(Struct):
    c_type = "sonde_blocks_tables"
    count: int
    direct: int
    sections: Words
    input: CurveTables
    output: CurveTables


@dataclass(frozen=True, eq=False)
class DetectorTables(Struct):
    c_type = "sonde_detector_tables"
    sinad_drop: int
    sinad_min: int
    window_ppm: int
    window_mc: int
    rise: tuple[int, int]
    residual_percent: tuple[int, int]
    blocks: BlocksTables | None


def _padded(curve: Curve) -> tuple[Floats, int]:
    """Half as wide again at each end, for the peaks of another realisation."""
    values, more = np.array(curve.values), math.ceil((len(curve.values) - 1) / 2)
    steps = np.arange(1, more + 1)
    below = values[0] - (values[1] - values[0]) * steps[::-1]
    above = values[-1] + (values[-1] - values[-2]) * steps
    return np.concatenate([below, values, above]), curve.zero + more


def _curve(values: Floats, zero: int, knots_per_count: float) -> CurveTables:
    gain, exponent = to_real(math.ldexp(knots_per_count, lib.SONDE_KNOT_BITS))
    if not 0 <= -exponent <= 62:
        raise InputError("the cell model's range is out of all proportion to the ADC's")
    return CurveTables(gain, -exponent, zero, len(values), np.rint(values).astype(np.int32))


def finest_volt(model: CellModel) -> float:
    """The smallest count in which all of the model's output fits."""
    return float(np.abs(_padded(model.output)[0]).max()) / _VOLTAGE_LIMIT


def blocks_tables(model: CellModel, ampere: float, volt: float) -> BlocksTables:
    """For counts of these sizes, about the model's bias. Each state is scaled by its largest gain,
    1 / (1 - |pole|)."""
    if np.abs(model.output.values).max() > _VOLTAGE_LIMIT * volt:
        raise InputError("the cell model's voltage is out of all proportion to the ADC's")
    inputs, input_zero = _padded(model.input)
    outputs, output_zero = _padded(model.output)
    unit = float(np.abs(inputs).max()) / _FULL
    poles = np.trunc(np.array(model.poles) * 2**31)
    gains = np.array([_ONE - math.isqrt(int(re) ** 2 + int(im) ** 2) for re, im in poles])
    weights = np.array(model.residues_ohm) * (2**31 / gains[:, None])
    total = math.fsum([abs(model.direct_ohm), *np.abs(weights).ravel()])
    return BlocksTables(
        count=len(poles),
        direct=int(model.direct_ohm / total * _ONE),
        sections=np.column_stack([poles, np.trunc(weights / total * _ONE), gains]).astype(np.int32),
        input=_curve(inputs / unit, input_zero, ampere / model.input.step),
        output=_curve(
            (outputs / volt).clip(-_VOLTAGE_LIMIT, _VOLTAGE_LIMIT),
            output_zero,
            unit * total / model.output.step,
        ),
    )


def detector_tables(profile: Profile) -> DetectorTables | None:
    detectors, adc, blocks = profile.detectors, profile.front_end, None
    if not detectors:
        return None
    if detectors.model != "none":
        model = load_cell_model(detectors.model)
        if abs(model.sample_s * 1e6 / profile.sample_us - 1) > 0.005:
            raise InputError(
                f"detectors.model was fitted at {1 / model.sample_s:.5g} Hz, which is not "
                "multisine.sample_rate_hz"
            )
        if model.bias_a:
            raise InputError(
                f"detectors.model was fitted about a current of {model.bias_a:.3g} A, and the "
                "device's multisine has no mean"
            )
        blocks = blocks_tables(model, adc.ampere_per_count, adc.volt_per_count)
    least_db = detectors.sinad_min_db
    return DetectorTables(
        sinad_drop=round(math.ldexp(detectors.sinad_drop_db, _DB_BITS)),
        sinad_min=-(2**30) if least_db is None else round(math.ldexp(least_db, _DB_BITS)),
        window_ppm=round(1e4 * detectors.soc_window_percent),
        window_mc=round(1e3 * detectors.temperature_window_k),
        rise=to_real(float(Context(prec=40).power(10, Decimal(detectors.distortion_rise_db / 20)))),
        residual_percent=to_real(detectors.residual_percent),
        blocks=blocks,
    )
