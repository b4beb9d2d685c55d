"""Profiles for tests: a preset with some keys changed."""

from cellsonde.profile import Profile, load_profile


def edited(preset="tiny", **sections):
    content = load_profile(preset).model_dump()
    for name, keys in sections.items():
        content[name] = None if keys is None else (content[name] or {}) | keys
    return Profile.model_validate(content)
