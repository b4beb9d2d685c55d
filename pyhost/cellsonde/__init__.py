"""Battery diagnostics in fixed point. The names below are the public API; all else is private."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from cellsonde._errors import DeviceError, InputError
    from cellsonde.analysis.demonstration import Demo
    from cellsonde.analysis.interruptions import IciResult, ici
    from cellsonde.analysis.multisine import spectrum
    from cellsonde.analysis.proof import Verification, verify
    from cellsonde.analysis.results import FLAG_REASONS, Interruption, Line, Spectrum
    from cellsonde.profile import init
    from cellsonde.records import Record, read_record
    from cellsonde.report.page import demo
    from cellsonde.report.plots import plot
    from cellsonde.tables import Needs, write_tables

__all__ = [
    "FLAG_REASONS",
    "Demo",
    "DeviceError",
    "IciResult",
    "InputError",
    "Interruption",
    "Line",
    "Needs",
    "Record",
    "Spectrum",
    "Verification",
    "demo",
    "ici",
    "init",
    "plot",
    "read_record",
    "spectrum",
    "verify",
    "write_tables",
]

# A name's module is imported when the name is first used, so that the command starts fast.
_MODULES = {
    "_errors": "DeviceError InputError",
    "analysis.demonstration": "Demo",
    "analysis.interruptions": "IciResult ici",
    "analysis.multisine": "spectrum",
    "analysis.proof": "Verification verify",
    "analysis.results": "FLAG_REASONS Interruption Line Spectrum",
    "profile": "init",
    "records": "Record read_record",
    "report.page": "demo",
    "report.plots": "plot",
    "tables": "Needs write_tables",
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        for module, names in _MODULES.items():
            if name in names.split():
                return getattr(import_module(f"cellsonde.{module}"), name)
        raise AttributeError(f"module 'cellsonde' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return __all__
