"""The two stored formats that describe a measurement: the profile and the SoH model."""

from cellsonde.profile.load import PRESETS, ProfileSource, init, load_profile
from cellsonde.profile.model import Feature, Model, conditions_of, model_for
from cellsonde.profile.schema import FrontEnd, Multisine, Profile

__all__ = [
    "PRESETS",
    "Feature",
    "FrontEnd",
    "Model",
    "Multisine",
    "Profile",
    "ProfileSource",
    "conditions_of",
    "init",
    "load_profile",
    "model_for",
]
