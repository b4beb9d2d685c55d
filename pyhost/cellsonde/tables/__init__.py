"""Profile to integer tables to C source."""

from cellsonde.tables.generate import Design, Needs, design
from cellsonde.tables.output import write_tables
from cellsonde.tables.structs import (
    IciTables,
    ModelTables,
    ProfileTables,
    SpectrumTables,
    SvrTables,
    TransformTables,
)

__all__ = [
    "Design",
    "IciTables",
    "ModelTables",
    "Needs",
    "ProfileTables",
    "SpectrumTables",
    "SvrTables",
    "TransformTables",
    "design",
    "write_tables",
]
