"""Files to time, current and voltage in SI units."""

from cellsonde.records.reader import RecordSource, as_record, as_records, read_record
from cellsonde.records.record import Record

__all__ = ["Record", "RecordSource", "as_record", "as_records", "read_record"]
