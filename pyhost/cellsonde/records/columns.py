"""Recognises columns, and their units, by their titles. All that tells one cycler from another is
in the tables here."""

import fnmatch
import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace

from cellsonde._errors import InputError
from cellsonde.records.sources import Sheet, split

QUANTITIES = ("time", "current", "voltage")

# Titles without case, spaces or punctuation. Of several in one file, the earliest here wins.
_CLOCKS = "datetime dateandtime dpttime realtime absolutetime absolutedate timestamp date unixtime"
_NAMES = {
    "time": "testtime totaltime cumulativetime runtime elapsedtime progtime test time t "
    f"relativetime {_CLOCKS} steptime",
    "current": "current i <i> amps mamps cur",
    "voltage": "voltage cellvoltage ecell eweece ewe <ewe> potential volts vol u v e",
    "clock": _CLOCKS,
    "cycle": "cyclecount cyclenumber cycleindex cycleid cyc# cyclec cycle cyccount",
    "step": "stepindex stepnumber stepid stepcount step ns",
    "temperature": "celltemperature celltemp surfacetemperature surfacetemp batterytemperature "
    "batterytemp temperature temp surfacetemperaturet1 temperaturet1 temperature1 temp1 "
    "auxtemperature1 auxtemperature tcell tavg tmean t t1 tmax maxtemp maxtemperature "
    "ambienttemperature chambertemperature",
    "coldest": "tmin mintemp mintemperature",
    "charge": "netcapacity netcharge qqo qq0 ah amphours amphr charge q capacity",
    "direction": "state md status steptype stepname command mode direction chargedischarge",
}
_OWN_UNITS = {"amps": "a", "mamps": "ma", "volts": "v", "unixtime": "s"}
_OWN_UNITS |= dict.fromkeys(("ah", "amphours", "amphr"), "ah")
UNITS = {
    "time": {"s": 1.0, "ms": 1e-3, "us": 1e-6, "min": 60.0, "h": 3600.0, "d": 86400.0},
    "current": {"a": 1.0, "ma": 1e-3, "ua": 1e-6, "na": 1e-9, "ka": 1e3},
    "voltage": {"v": 1.0, "mv": 1e-3, "uv": 1e-6},
    "charge": {"ah": 1.0, "mah": 1e-3, "uah": 1e-6, "as": 1 / 3600, "c": 1 / 3600},
    "temperature": {"c": 1.0, "k": 1.0, "f": 5 / 9},
}
UNITS["coldest"] = UNITS["temperature"]
EXTRAS = ("temperature", "charge")
_ZEROS_C = {"k": 273.15, "f": 32.0}
_SPELLINGS = (
    (r"^milli", "m"),
    (r"^(micro|\u00b5|\u03bc|\ufffd)", "u"),
    (r"sec(ond)?s?$", "s"),
    (r"min(ute)?s?$", "min"),
    (r"(hour|hr)s?$", "h"),
    (r"days?$", "d"),
    (r"amp(ere)?s?$", "a"),
    (r"volts?$", "v"),
    (r"^(\u00b0|\u00ba|\ufffd|deg(ree)?s? ?)(?=[cfk]$)", ""),
    (r"^(celsius|\u2103)$", "c"),
    (r"^kelvin$", "k"),
)


@dataclass(frozen=True)
class Column:
    index: int
    title: str
    scale: float | None  # to SI, if the file gives a unit
    unit: str = ""


@dataclass(frozen=True)
class Header:
    """`line` is the index of its last line. `indent` counts the untitled columns at the left."""

    line: int
    delimiter: str
    width: int
    indent: int
    columns: dict[str, Column]
    directions: tuple[int, ...]
    groups: dict[str, list[Column]]  # the "voltage" and "temperature" of each cell, where asked for


def _short(unit: str) -> str:
    unit = unit.strip(" ()[]").lower()
    for pattern, short in _SPELLINGS:
        unit = re.sub(pattern, short, unit)
    return unit


def unit_scale(quantity: str, unit: str) -> float | None:
    return UNITS.get(quantity, UNITS["time"]).get(_short(unit))


def zero_c(unit: str) -> float:
    """What a temperature in this unit reads at 0 C."""
    return _ZEROS_C.get(_short(unit), 0.0)


def _words(title: str) -> list[str]:
    # Without (h:min:s.ms), the "decimal" of decimal hours, and the unit of a count.
    title = re.sub(r"[(\[][a-z. ]+:[a-z:.]+[)\]]|\bdecimal |/ 1$", "", title.lower())
    return re.sub(r"[\s_/()\[\],.-]+", " ", re.sub(r"a[.\u00b7]h", "ah", title)).split()


def _column(quantity: str, index: int, title: str) -> Column:
    scale = _split(quantity, title)[1]
    return Column(index, title, scale, _words(title)[-1] if scale else "")


def _matching(quantity: str, titles: list[str], pattern: str) -> list[Column]:
    """The pattern has wildcards, such as v*_mv, or else is a regular expression."""
    expressions = [fnmatch.translate(pattern)]
    if not re.search(r"(?<!\\)\w[*?]", pattern):  # as an expression, u*_mv would match v1_mv
        expressions += [f"(?:{pattern})$", f".*(?:{pattern})"]
    for expression in expressions:
        with suppress(re.error):
            if found := [
                n for n, own in enumerate(titles) if own and re.match(expression, own, re.I)
            ]:
                return [_column(quantity, n, titles[n]) for n in found]
    return []


def _split(quantity: str, title: str) -> tuple[str, float | None]:
    """A title's name and the scale of its unit. With an unknown unit, all of it is the name."""
    words = _words(title)
    scale = unit_scale(quantity, words[-1]) if len(words) > 1 else None
    name = "".join(words[:-1] if scale else words)
    return name, scale or unit_scale(quantity, _OWN_UNITS.get(name, ""))


def _candidates(quantity: str, titles: list[str], wanted: str | None) -> list[list[Column]]:
    """In groups of equal rank, the best first."""
    ranked: dict[tuple[bool, int], list[Column]] = {}
    names = _NAMES[quantity].split()
    for index, title in enumerate(titles):
        name, scale = _split(quantity, title)
        # A short or a vague title is a temperature or a charge only by its unit.
        vague = name == "test" or (quantity in (*EXTRAS, "coldest") and "temp" not in name)
        if wanted is None and name in names and (scale or not vague):
            rank = scale is None and len(name) == 1, names.index(name)
        elif wanted is not None and wanted.strip().lower() == title.lower():
            rank = False, 0
        else:
            continue
        ranked.setdefault(rank, []).append(_column(quantity, index, title))
    return [ranked[rank] for rank in sorted(ranked)]


def find_header(sheet: Sheet, wanted: Mapping[str, str], patterns: Mapping[str, str]) -> Header:
    nearest: tuple[int, list[str], list[str]] | None = None
    for line, delimiter, cells in sheet.rows():
        if sum(bool(re.search(r"[^\W\deE]", cell)) for cell in cells) < 2:
            continue
        titles = [cell.lstrip("#~").strip() for cell in cells]
        found = {q: _candidates(q, titles, wanted.get(q)) for q in _NAMES}
        groups = {q: _matching(q, titles, pattern) for q, pattern in patterns.items()}
        found |= {q: [own[:1]] * bool(own) for q, own in groups.items()}
        missing = [q for q in dict.fromkeys((*QUANTITIES, *wanted, *groups)) if not found[q]]
        if not missing:
            return _header(sheet, line, delimiter, titles, found, groups)
        if nearest is None or (len(missing), -len(titles)) < (len(nearest[2]), -len(nearest[1])):
            nearest = line, titles, missing
    if nearest is None:
        raise InputError(f"{sheet.name}: found no table with time, current and voltage columns")
    line, titles, missing = nearest
    if pattern := patterns.get(missing[0]):
        raise InputError(
            f"{sheet.name}, line {line + 1}: {pattern!r} matches none of {', '.join(titles):.200}"
        )
    raise InputError(
        f"{sheet.name}, line {line + 1}: no {' or '.join(missing)} column among "
        f"{', '.join(titles):.200}; name it with --column {missing[0]}=TITLE"
        + ", or a pack's for `track` with --cells"
        * (missing[0] == "voltage" and len(titles) > 8)
    )


def _header(
    sheet: Sheet,
    line: int,
    delimiter: str,
    titles: list[str],
    found: dict[str, list[list[Column]]],
    groups: dict[str, list[Column]],
) -> Header:
    for quantity in QUANTITIES:
        if len(best := found[quantity][0]) > 1:
            raise InputError(
                f"{sheet.name}, line {line + 1}: {len(best)} columns could be the {quantity}; "
                f"choose with --column {quantity}=TITLE"
            )
    clocks = {found[q][0][0].index: q for q in QUANTITIES[:2]}
    for column in (own for group in groups.values() for own in group if own.index in clocks):
        raise InputError(
            f"{sheet.name}: the pattern also matches {column.title!r}, the {clocks[column.index]}"
        )
    directions = tuple(column.index for group in found.pop("direction") for column in group)
    columns = {quantity: groups[0][0] for quantity, groups in found.items() if groups}
    below = split("".join(sheet.head[line + 1 : line + 2]), delimiter) + [""] * len(titles)
    units = {q: unit_scale(q, below[columns[q].index]) for q in QUANTITIES}
    if units["current"] and units["voltage"]:
        line += 1
        columns |= {
            q: replace(columns[q], scale=unit or columns[q].scale) for q, unit in units.items()
        }
        for name, column in columns.items():
            if name in EXTRAS and (scale := unit_scale(name, below[column.index])):
                columns[name] = replace(column, scale=scale, unit=below[column.index])
        groups = {
            q: [
                replace(
                    c, scale=unit_scale(q, below[c.index]) or c.scale, unit=below[c.index] or c.unit
                )
                for c in own
            ]
            for q, own in groups.items()
        }
    indent = next(index for index, title in enumerate(titles) if title)
    return Header(line, delimiter, len(titles), indent, columns, directions, groups)
