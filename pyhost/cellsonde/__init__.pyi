from ._errors import DeviceError as DeviceError, FaultError as FaultError, InputError as InputError
from .analysis.demonstration import Demo as Demo
from .analysis.diagnosis import Diagnosis as Diagnosis
from .analysis.history import Entry as Entry, History as History, history as history
from .analysis.interruptions import IciResult as IciResult, ici as ici
from .analysis.measurement import (
    Measurement as Measurement,
    Stopped as Stopped,
    measure as measure,
    stop as stop,
)
from .analysis.multisine import spectrum as spectrum
from .analysis.proof import Verification as Verification, verify as verify
from .analysis.pulses import Pulse as Pulse, PulseResult as PulseResult, pulse as pulse
from .analysis.realisations import Bla as Bla, BlaLine as BlaLine, bla as bla
from .analysis.reproducibility import Gauge as Gauge, gauge as gauge
from .analysis.results import (
    FLAG_REASONS as FLAG_REASONS,
    Interruption as Interruption,
    Line as Line,
    Spectrum as Spectrum,
    Uncertainty as Uncertainty,
)
from .analysis.sines import harmonics as harmonics
from .analysis.tones import Harmonics as Harmonics, Sweep as Sweep
from .device.export import export as export
from .device.flashing import Flashed as Flashed, Image as Image, build as build, flash as flash
from .identify.limits import Limit as Limit
from .identify.scoring import (
    BlockModel as BlockModel,
    Identification as Identification,
    identify_models as identify_models,
)
from .profile import init as init
from .records import Record as Record, read_record as read_record
from .report.page import demo as demo
from .report.plots import plot as plot
from .report.sheets import convert as convert
from .soh.conversion import Conversion as Conversion, from_sklearn as from_sklearn
from .soh.prediction import Prediction as Prediction, Predictions as Predictions, predict as predict
from .soh.ranking import Ranking as Ranking, rank as rank
from .soh.training import Training as Training, train as train
from .studies.ageing import AgeingStudy as AgeingStudy, study_ageing as study_ageing
from .studies.alpha import AlphaStudy as AlphaStudy, study_alpha as study_alpha
from .studies.design import DesignStudy as DesignStudy, study_design as study_design
from .studies.morris import MorrisStudy as MorrisStudy, study_morris as study_morris
from .tables import Needs as Needs, write_tables as write_tables
from .twin import TwinCell as TwinCell
