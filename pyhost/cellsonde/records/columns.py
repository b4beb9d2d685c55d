"""Recognises columns, and their units, by their titles."""

import re
from dataclasses import dataclass

QUANTITIES = ("time", "current", "voltage")

# Of several titles that a file may have for one quantity, the earliest here wins.
_NAMES = {
    "time": ("test time", "total time", "cumulative time", "elapsed time", "time", "t"),
    "current": ("current", "i", "<i>"),
    "voltage": ("voltage", "cell voltage", "ecell", "ewe", "<ewe>", "potential", "u", "v", "e"),
}
UNITS = {
    "time": {"s": 1.0, "ms": 1e-3, "us": 1e-6, "min": 60.0, "h": 3600.0},
    "current": {"a": 1.0, "ma": 1e-3, "ua": 1e-6, "na": 1e-9, "ka": 1e3},
    "voltage": {"v": 1.0, "mv": 1e-3, "uv": 1e-6},
}
_SPELLINGS = (
    (r"^milli", "m"),
    (r"^(micro|\u00b5|\u03bc)", "u"),
    (r"sec(ond)?s?$", "s"),
    (r"minutes?$", "min"),
    (r"(hour|hr)s?$", "h"),
    (r"amp(ere)?s?$", "a"),
    (r"volts?$", "v"),
)


@dataclass(frozen=True)
class Column:
    index: int
    title: str
    scale: float | None  # to SI, if the title gives a unit


def unit_scale(quantity: str, unit: str) -> float | None:
    unit = unit.strip().lower()
    for pattern, short in _SPELLINGS:
        unit = re.sub(pattern, short, unit)
    return UNITS[quantity].get(unit)


def _split(quantity: str, title: str) -> tuple[str, float | None]:
    """A title's name and the scale of its unit. With an unknown unit, all of it is the name."""
    words = re.sub(r"[\s_/()\[\],]+", " ", title.lower()).split()
    scale = unit_scale(quantity, words[-1]) if len(words) > 1 else None
    return " ".join(words[:-1] if scale else words), scale


def find_columns(quantity: str, titles: list[str], wanted: str | None) -> list[Column]:
    """The best candidates for a quantity; more than one means that the file is ambiguous."""
    ranked: dict[tuple[bool, int], list[Column]] = {}
    names = [name.replace(" ", "") for name in _NAMES[quantity]]
    for index, title in enumerate(titles):
        name, scale = _split(quantity, title)
        name = name.replace(" ", "")
        if wanted is None and name in names:
            rank = scale is None and len(name) == 1, names.index(name)
        elif wanted is not None and wanted.strip().lower() == title.lower():
            rank = False, 0
        else:
            continue
        ranked.setdefault(rank, []).append(Column(index, title, scale))
    return ranked[min(ranked)] if ranked else []
