"""The two stored formats that describe a measurement: the profile and the SoH model."""

from cellsonde.profile.load import PRESETS, ProfileSource, load_profile
from cellsonde.profile.model import Feature, Model, conditions_of, load_model, model_for
from cellsonde.profile.schema import FrontEnd, Multisine, Profile, Sweep
from cellsonde.profile.starter import init

__all__ = [
    "PRESETS",
    "Feature",
    "FrontEnd",
    "Model",
    "Multisine",
    "Profile",
    "ProfileSource",
    "Sweep",
    "conditions_of",
    "init",
    "load_model",
    "load_profile",
    "model_for",
]
