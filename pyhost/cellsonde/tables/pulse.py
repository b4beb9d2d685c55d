"""Tables of the pulse kernel."""

from dataclasses import dataclass

from cellsonde.tables.layout import Struct


@dataclass(frozen=True, eq=False)
class PulseTables(Struct):
    c_type = "sonde_pulse_tables"
    rest_current: int
    clip: int
