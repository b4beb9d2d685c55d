"""Every public name, one to a line."""

import dataclasses
import inspect
import re
import typing
from pathlib import Path

import typer

import cellsonde
from cellsonde._abi import lib
from cellsonde.cli import app

ROOT = Path(__file__).parents[1]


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


def _c():
    for folder in ("c_kernels/include", "firmware/app", "firmware/export/include"):
        for header in sorted((ROOT / folder).glob("sonde/*.h")):
            text = re.sub(r"/\*.*?\*/", "", header.read_text(), flags=re.S)
            names = re.findall(r"\b(sonde_\w+)(?=\()", text) + re.findall(r"\} (sonde_\w+);", text)
            names += [
                f"{own}={getattr(lib, own)}"
                for own in re.findall(r"(SONDE_\w+) =", text)
                if hasattr(lib, own)
            ]
            yield " ".join([f"sonde/{header.name}:", *names])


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
