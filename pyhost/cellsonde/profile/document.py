"""Versioned TOML and JSON documents, as validated objects."""

import difflib
import json
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel, ConfigDict, ValidationError

from cellsonde._errors import InputError
from cellsonde._text import read_text
from cellsonde._types import StrPath


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, strict=True, allow_inf_nan=False)


Document = TypeVar("Document", bound=Section)


def read_document(path: Path, parse: Callable[[str], Any], kind: type[Document]) -> Document:
    text = read_text(path)
    try:
        content = parse(text)
    except json.JSONDecodeError as error:
        raise InputError(f"{path} is not the JSON that is expected here: {error}") from None
    except ValueError as error:
        raise InputError(f"{path}: {error}") from None
    return validate(content, kind, str(path))


def check_output(
    output: StrPath,
    kind: str = "model",
    start: str = "{",
    foreign: str = "is not a model, and would be overwritten",
) -> None:
    """Before the work, so that none is lost. A file that is replaced must begin with `start`."""
    path = Path(output)
    if path.is_dir() or not path.absolute().parent.is_dir():
        raise InputError(f"{path}: the {kind} needs a file's name, in a folder that exists")
    if path.is_file() and path.read_bytes().lstrip()[: len(start)] not in (b"", start.encode()):
        raise InputError(f"{path} {foreign}")


def write_whole(text: str, path: StrPath) -> None:
    """An earlier file is replaced only once the new one is whole."""
    partial = Path(f"{path}.part")
    partial.write_text(text, encoding="utf-8")
    partial.replace(path)


def write_document(document: Section, path: StrPath) -> None:
    """As JSON, one key to a line."""
    entries = (f'"{key}": {json.dumps(value)}' for key, value in document.model_dump().items())
    write_whole("{\n" + ",\n".join(entries) + "\n}\n", path)


def validate(content: Any, kind: type[Document], name: str) -> Document:
    try:
        return kind.model_validate(content)
    except ValidationError as error:
        raise InputError(f"{name}: {_describe(error)}") from None


def _describe(error: ValidationError) -> str:
    problems = {".".join(map(str, problem["loc"])): problem for problem in error.errors()}
    if "version" in problems and problems["version"]["type"] != "missing":
        return f"version is {problems['version']['input']!r}, which this release cannot read"
    missing = [key for key, problem in problems.items() if problem["type"] == "missing"]
    messages = []
    for key, problem in problems.items():
        if problem["type"] == "extra_forbidden":
            guess = difflib.get_close_matches(key, missing, n=1)
            missing = [other for other in missing if other not in guess]
            messages.append(f"{key} is not a key" + "".join(f" (is it {g}?)" for g in guess))
        elif problem["type"] == "value_error":
            messages.append(str(problem["ctx"]["error"]))
        elif problem["type"] != "missing":
            rule = problem["msg"].replace("Input should", "must").replace("List should", "must")
            messages.append(f"{key or 'the file'} {rule}, not {problem['input']!r:.40}")
    return "; ".join(messages + [f"{key} is missing" for key in missing])
