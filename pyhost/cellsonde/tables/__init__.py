"""Profile to integer tables to C source."""

from cellsonde.tables.generate import Design, Needs, design
from cellsonde.tables.output import write_tables

__all__ = ["Design", "Needs", "design", "write_tables"]
