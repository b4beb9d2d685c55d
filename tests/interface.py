"""Every public name, one to a line."""

import dataclasses
import inspect
import re
import tempfile
import typing
from pathlib import Path

import typer

import cellsonde
from cellsonde._abi import ffi
from cellsonde.cli import app

# The members of other structs are private state, or generated anew for each release.
READ_WHOLE = (
    "phasor real line levels bla_line harmonics nfr_line interruption pulse_result estimate "
    "prediction setpoint prior report reading track_result"
)
READ_IN_PART = {
    "blocks": "flags",
    "charge": "basis",
    "guard": "faults cell",
    "diagnosis": "spectrum bla harmonics",
    "profile": "hash multisine_hash sweep_hash cells volt ampere ohm zero_volts trained_on limits "
    "charge spectrum detectors sweep ici model track",
}
PRIVATE = re.compile(
    r"sonde_ici_(bucket|load|rest|cell)|sonde_track_learnt|SONDE_ICI_BUCKETS|SONDE_\w+_H"
)


def commands(command=None, path="cellsonde"):
    command = command or typer.main.get_command(app)
    yield path, command
    for name, own in getattr(command, "commands", {}).items():
        yield from commands(own, f"{path} {name}")


def _results(kind, seen):
    if dataclasses.is_dataclass(kind) and kind not in seen:
        seen.add(kind)
        yield " ".join([f"{kind.__name__}:", *(f.name for f in dataclasses.fields(kind) if f.repr)])
        for own in typing.get_type_hints(kind).values():
            yield from _results(own, seen)
    for own in typing.get_args(kind):
        yield from _results(own, seen)


def _python():
    seen = set()
    for name in cellsonde.__all__:
        own = getattr(cellsonde, name)
        if inspect.isfunction(own) or name in ("Record", "TwinCell"):
            parameters = inspect.signature(own).parameters.values()
            places = (
                p.name if p.kind == p.KEYWORD_ONLY else f"{n}={p.name}"
                for n, p in enumerate(parameters)
            )
            yield " ".join([f"{name}():", *places])
        yield from _results(own, seen)
    yield " ".join(["python:", *cellsonde.__all__])


def _names(header):
    text = re.sub(r"/\*.*?\*/", "", header, flags=re.S)
    patterns = r"\b(sonde_\w+)\(", r"(?:\}|extern const \w+) (sonde_\w+);", r"#define (SONDE_\w+)"
    names = [name for own in patterns for name in re.findall(own, text)]
    names += [f"{own}={int(n, 0)}" for own, n in re.findall(r"(SONDE_\w+) = (\w+)", text)]
    return [name for name in dict.fromkeys(names) if not PRIVATE.fullmatch(name)]


def _c():
    with tempfile.TemporaryDirectory() as folder:
        cellsonde.export("tiny", folder)
        include = Path(folder, "include")
        for header in sorted(include.rglob("*.h")):
            yield " ".join([f"{header.relative_to(include)}:", *_names(header.read_text())])
    for name in [*READ_WHOLE.split(), *READ_IN_PART]:
        members = [member for member, _ in ffi.typeof(f"sonde_{name}").fields]
        public = READ_IN_PART.get(name, " ".join(members)).split()
        yield " ".join([f"sonde_{name}:", *(own for own in members if own in public)])


def lines():
    for path, command in commands():
        yield " ".join([f"{path}:", *(flag for own in command.params for flag in own.opts)])
    yield from _python()
    yield from _c()


def pairs(text):
    return {
        (line.split(":")[0], name) for line in text for name in ["", *line.split(":")[1].split()]
    }


if __name__ == "__main__":
    print(*lines(), sep="\n")
