"""The stored form of an SoH model, and the choice of one for a profile."""

import json
from pathlib import Path
from typing import Any, Literal, Self

from pydantic import Field, model_validator

from cellsonde._abi import lib
from cellsonde._errors import InputError
from cellsonde.profile.document import Section, read_document
from cellsonde.profile.load import PRESETS
from cellsonde.profile.schema import Profile

DEFAULT_MODELS = Path(__file__).with_name("models")


class Feature(Section):
    """An input in SI units, trained from low to high. The model sees (value - mean) / scale."""

    name: str
    frequency_hz: float | None = Field(None, gt=0)
    mean: float
    scale: float = Field(gt=0)
    low: float
    high: float


class Model(Section):
    """SoH in percent = bias + the sum of weight * kernel(vector, scaled features)."""

    version: Literal[1]
    trained_on: Literal["simulation", "measurement"]
    description: str = ""
    scores: dict[str, float] = Field(default_factory=dict)
    conditions: dict[str, Any] = Field(default_factory=dict)
    kernel: Literal["rbf", "linear"]
    gamma: float = Field(1.0, gt=0)
    bias: float
    features: list[Feature] = Field(min_length=1, max_length=lib.SONDE_SVR_MAX_FEATURES)
    weights: list[float] = Field(min_length=1, max_length=lib.SONDE_SVR_MAX_VECTORS)
    vectors: list[list[float]]

    @model_validator(mode="after")
    def _shapes_agree(self) -> Self:
        if len(self.vectors) != len(self.weights):
            raise ValueError("vectors and weights differ in number")
        if any(len(vector) != len(self.features) for vector in self.vectors):
            raise ValueError("each of the vectors needs one value for each of the features")
        return self


def conditions_of(profile: Profile) -> dict[str, Any]:
    """The keys that change what a given cell measures as. A model holds only where they match."""
    keys = {"cell.capacity_ah": profile.cell.capacity_ah}
    keys |= {f"ici.{key}": value for key, value in profile.ici}
    keys |= {f"multisine.{key}": value for key, value in profile.multisine if key != "periods"}
    return keys


def _differences(model: Model, profile: Profile) -> list[str]:
    actual = conditions_of(profile)
    return [
        f"{key} is {actual.get(key)}, but the model was trained at {value}"
        for key, value in model.conditions.items()
        if actual.get(key) != value
    ]


def model_for(profile: Profile) -> tuple[Model | None, list[str]]:
    """The profile's model, and warnings. An edited preset loses its default model."""
    if profile.soh.model == "none":
        return None, []
    if profile.soh.model != "default":
        model = read_document(Path(profile.soh.model), json.loads, Model)
        if differences := _differences(model, profile):
            raise InputError(f"soh.model does not apply: {'; '.join(differences)}")
        return model, []
    models = (read_document(DEFAULT_MODELS / f"{name}.json", json.loads, Model) for name in PRESETS)
    model = min(models, key=lambda model: len(_differences(model, profile)))
    if differences := _differences(model, profile):
        return None, [f"no SoH, because no default model applies: {'; '.join(differences)}"]
    return model, []
