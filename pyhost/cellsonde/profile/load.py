"""Profiles from files."""

import tomllib
from pathlib import Path
from typing import TypeAlias

from cellsonde._errors import InputError
from cellsonde._types import StrPath
from cellsonde.profile.document import read_document
from cellsonde.profile.schema import Profile, Soh

PRESETS = ("m50", "solid-state", "tiny", "pack16", "nfr")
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
