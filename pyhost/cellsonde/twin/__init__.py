"""Simulated cells that answer a setpoint with ADC counts."""

from cellsonde.twin.cell import TwinCell
from cellsonde.twin.rig import TwinRig

__all__ = ["TwinCell", "TwinRig"]
