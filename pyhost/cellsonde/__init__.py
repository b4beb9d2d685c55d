"""Battery diagnostics in fixed point. The names below are the public API; all else is private."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from cellsonde._errors import DeviceError, FaultError, InputError
    from cellsonde.analysis.demonstration import Demo
    from cellsonde.analysis.diagnosis import Diagnosis
    from cellsonde.analysis.history import Entry, History, history
    from cellsonde.analysis.interruptions import IciResult, ici
    from cellsonde.analysis.measurement import Measurement, Stopped, measure, stop
    from cellsonde.analysis.multisine import spectrum
    from cellsonde.analysis.proof import Verification, verify
    from cellsonde.analysis.pulses import Pulse, PulseResult, pulse
    from cellsonde.analysis.realisations import Bla, BlaLine, bla
    from cellsonde.analysis.reproducibility import Gauge, gauge
    from cellsonde.analysis.results import FLAG_REASONS, Interruption, Line, Spectrum, Uncertainty
    from cellsonde.analysis.sines import harmonics
    from cellsonde.analysis.tones import Harmonics, Sweep
    from cellsonde.device.export import export
    from cellsonde.device.flashing import Flashed, Image, build, flash
    from cellsonde.identify.limits import Limit
    from cellsonde.identify.scoring import BlockModel, Identification, identify_models
    from cellsonde.profile import init
    from cellsonde.records import Record, read_record
    from cellsonde.report.page import demo
    from cellsonde.report.plots import plot
    from cellsonde.report.sheets import convert
    from cellsonde.soh.conversion import Conversion, from_sklearn
    from cellsonde.soh.prediction import Prediction, Predictions, predict
    from cellsonde.soh.ranking import Ranking, rank
    from cellsonde.soh.training import Training, train
    from cellsonde.studies.ageing import AgeingStudy, study_ageing
    from cellsonde.studies.alpha import AlphaStudy, study_alpha
    from cellsonde.studies.design import DesignStudy, study_design
    from cellsonde.studies.morris import MorrisStudy, study_morris
    from cellsonde.tables import Needs, write_tables
    from cellsonde.twin import TwinCell

__all__ = [
    "FLAG_REASONS",
    "AgeingStudy",
    "AlphaStudy",
    "Bla",
    "BlaLine",
    "BlockModel",
    "Conversion",
    "Demo",
    "DesignStudy",
    "DeviceError",
    "Diagnosis",
    "Entry",
    "FaultError",
    "Flashed",
    "Gauge",
    "Harmonics",
    "History",
    "IciResult",
    "Identification",
    "Image",
    "InputError",
    "Interruption",
    "Limit",
    "Line",
    "Measurement",
    "MorrisStudy",
    "Needs",
    "Prediction",
    "Predictions",
    "Pulse",
    "PulseResult",
    "Ranking",
    "Record",
    "Spectrum",
    "Stopped",
    "Sweep",
    "Training",
    "TwinCell",
    "Uncertainty",
    "Verification",
    "bla",
    "build",
    "convert",
    "demo",
    "export",
    "flash",
    "from_sklearn",
    "gauge",
    "harmonics",
    "history",
    "ici",
    "identify_models",
    "init",
    "measure",
    "plot",
    "predict",
    "pulse",
    "rank",
    "read_record",
    "spectrum",
    "stop",
    "study_ageing",
    "study_alpha",
    "study_design",
    "study_morris",
    "train",
    "verify",
    "write_tables",
]

# A name's module is imported when the name is first used, so that the command starts fast.
_MODULES = {
    "_errors": "DeviceError FaultError InputError",
    "analysis.demonstration": "Demo",
    "analysis.diagnosis": "Diagnosis",
    "analysis.history": "Entry History history",
    "analysis.interruptions": "IciResult ici",
    "analysis.measurement": "Measurement Stopped measure stop",
    "analysis.multisine": "spectrum",
    "analysis.proof": "Verification verify",
    "analysis.pulses": "Pulse PulseResult pulse",
    "analysis.realisations": "Bla BlaLine bla",
    "analysis.reproducibility": "Gauge gauge",
    "analysis.results": "FLAG_REASONS Interruption Line Spectrum Uncertainty",
    "analysis.sines": "harmonics",
    "analysis.tones": "Harmonics Sweep",
    "device.export": "export",
    "device.flashing": "Flashed Image build flash",
    "identify.limits": "Limit",
    "identify.scoring": "BlockModel Identification identify_models",
    "profile": "init",
    "records": "Record read_record",
    "report.page": "demo",
    "report.plots": "plot",
    "report.sheets": "convert",
    "soh.conversion": "Conversion from_sklearn",
    "soh.prediction": "Prediction Predictions predict",
    "soh.ranking": "Ranking rank",
    "soh.training": "Training train",
    "studies.ageing": "AgeingStudy study_ageing",
    "studies.alpha": "AlphaStudy study_alpha",
    "studies.design": "DesignStudy study_design",
    "studies.morris": "MorrisStudy study_morris",
    "tables": "Needs write_tables",
    "twin": "TwinCell",
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        for module, names in _MODULES.items():
            if name in names.split():
                return getattr(import_module(f"cellsonde.{module}"), name)
        raise AttributeError(f"module 'cellsonde' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return __all__
