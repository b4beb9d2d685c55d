"""Integer tables. Each class mirrors the C struct that it names, where the fields are described.

An array of structs is a 2-D int32 array with one struct to a row.
"""

from dataclasses import dataclass
from typing import ClassVar, Literal, TypeAlias

import numpy as np

from cellsonde._types import Ints, Words

Engine: TypeAlias = Literal["bank", "dft"]


class Struct:
    c_type: ClassVar[str]


@dataclass(frozen=True, eq=False)
class BankTables(Struct):
    c_type = "sonde_bank_tables"
    fine_bits: int
    coarse: Words
    fine: Words
    lines: Words


@dataclass(frozen=True, eq=False)
class DftTables(Struct):
    c_type = "sonde_dft_tables"
    passes: int
    quarter: int
    input_gain: int
    output_gain: int
    radices: Ints
    order: Ints
    cosine: Words


@dataclass(frozen=True, eq=False)
class TransformTables(Struct):
    c_type = "sonde_transform_tables"
    period: int
    lines: int
    bins: Ints
    bank: BankTables | None
    dft: DftTables | None

    @property
    def engine(self) -> Engine:
        return "bank" if self.bank else "dft"


@dataclass(frozen=True, eq=False)
class SpectrumTables(Struct):
    c_type = "sonde_spectrum_tables"
    clip: int
    transform: TransformTables
    kinds: Ints
    current_step: int = 1
    voltage_step: int = 1
    skew: int = 0
    skew_step: int = 0

    @property
    def excited(self) -> int:
        return int(np.count_nonzero(self.kinds == 0))


@dataclass(frozen=True, eq=False)
class IciTables(Struct):
    c_type = "sonde_ici_tables"
    window_start_us: int
    window_end_us: int
    average_us: int
    rest_current: int
    clip: int
    roots: Ints


@dataclass(frozen=True, eq=False)
class PulseTables(Struct):
    c_type = "sonde_pulse_tables"
    rest_current: int
    clip: int


@dataclass(frozen=True, eq=False)
class SvrTables(Struct):
    c_type = "sonde_svr_tables"
    kernel: int
    features: int
    vectors: int
    distance_bits: int
    bias: tuple[int, int]
    exponent: int
    inputs: Words
    terms: Words
    powers: Words | None


@dataclass(frozen=True, eq=False)
class ModelTables(Struct):
    c_type = "sonde_model_tables"
    axes: int
    exponent: int
    half_width: tuple[int, int]
    svr: SvrTables
    directions: Words | None


@dataclass(frozen=True, eq=False)
class SweepTables(Struct):
    c_type = "sonde_sweep_tables"
    count: int
    waveform: Words
    tones: Words
    weights: Words | None
    spectrum: SpectrumTables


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


@dataclass(frozen=True, eq=False)
class LimitTables(Struct):
    c_type = "sonde_limits"
    charge_swing: int
    voltage_min: int
    voltage_max: int
    current_max: int
    following: int
    stuck_current: int
    clip: int
    temperature_min_mc: int
    temperature_max_mc: int
    setpoint_shift: int
    link_timeout_us: int


@dataclass(frozen=True, eq=False)
class ChargeTables(Struct):
    c_type = "sonde_charge_tables"
    charge_per_ppm: int
    rest_us: int
    rest_current: int
    clip: int
    points: int
    ocv: Words | None


@dataclass(frozen=True, eq=False)
class ProfileTables(Struct):
    c_type = "sonde_profile"
    cells: int
    volt: tuple[int, int]
    ampere: tuple[int, int]
    ohm: tuple[int, int]
    zero_volts: int
    sample_us: int
    limits: LimitTables
    charge: ChargeTables
    hash: int = 0
    multisine_hash: int = 0
    sweep_hash: int = 0
    trained_on: int = 0
    realisations: int = 0
    settle_periods: int = 0
    periods: int = 0
    waveform_length: int = 0
    load_setpoint: int = 0
    load_steps: int = 0
    load_step_us: int = 0
    rest_steps: int = 0
    rest_step_us: int = 0
    waveform: Words | None = None
    spectrum: SpectrumTables | None = None
    detectors: DetectorTables | None = None
    sweep: SweepTables | None = None
    ici: IciTables | None = None
    model: ModelTables | None = None
    features: Words | None = None

    @property
    def lines(self) -> int:
        return self.spectrum.transform.lines if self.spectrum else 0

    @property
    def tones(self) -> int:
        return self.sweep.count if self.sweep else 0

    @property
    def bla_lines(self) -> int:
        return self.spectrum.excited if self.spectrum and self.realisations > 1 else 0

    @property
    def period(self) -> int:
        return self.spectrum.transform.period if self.spectrum else 0

    @property
    def multisines(self) -> Words:
        """One whole period of setpoints for each realisation."""
        if self.waveform is None:
            return np.zeros((0, 0), np.int32)
        parts = self.waveform.reshape(self.realisations, -1)
        return np.hstack([parts, -parts])[:, : self.period]
