"""Profiles from and to files."""

import json
import tomllib
from pathlib import Path
from typing import TypeAlias

from cellsonde._errors import InputError
from cellsonde._types import StrPath
from cellsonde.profile.document import Section, read_document
from cellsonde.profile.schema import Profile, Soh

PRESETS = ("m50", "solid-state", "tiny", "pack16")
ProfileSource: TypeAlias = Profile | StrPath


def load_profile(source: ProfileSource) -> Profile:
    """The profile of a preset's name or a TOML file."""
    if isinstance(source, Profile):
        return source
    path = Path(source)
    if isinstance(source, str) and source in PRESETS:
        path = Path(__file__).with_name("presets") / f"{source}.toml"
    elif not path.exists():
        raise InputError(f"{path}: no such file, and the presets are {', '.join(PRESETS)}")
    profile = read_document(path, tomllib.loads, Profile)
    if profile.soh.model in ("default", "none"):
        return profile
    model = (path.parent / profile.soh.model).absolute()
    return profile.model_copy(update={"soh": Soh(model=str(model))})


def init(preset: str, path: StrPath, *, overwrite: bool = False) -> None:
    """Writes a preset as a profile with every key and its meaning."""
    if preset not in PRESETS:
        raise InputError(f"{preset!r} is not a preset; choose from {', '.join(PRESETS)}")
    profile = load_profile(preset)
    lines = [f"# A cellsonde profile, from the preset {preset}.", f"version = {profile.version}"]
    for name, section in profile:
        if isinstance(section, Section):
            lines += ["", f"[{name}]"]
            for key, value in section:
                entry = f"# {key} =" if value is None else f"{key} = {json.dumps(value)}"
                comment = f"# {type(section).model_fields[key].description}"
                lines.append(f"{entry:<28} {comment}" if len(entry) < 50 else f"{comment}\n{entry}")
    try:
        with Path(path).open("w" if overwrite else "x", encoding="utf-8") as file:
            file.write("\n".join(lines) + "\n")
    except FileExistsError:
        raise InputError(f"{path} exists; --force overwrites it") from None
