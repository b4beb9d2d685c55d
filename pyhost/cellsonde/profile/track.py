"""The profile's [track] section: the tracker's settings, and the map of a new cell."""

from itertools import pairwise
from typing import Annotated, Self

from pydantic import Field, model_validator

from cellsonde._abi import lib
from cellsonde.profile.document import Section

_Nodes = Annotated[list[float], Field(min_length=2, max_length=lib.SONDE_TRACK_MAX_NODES)]
RESISTANCES = "r10_ohm", "k_ohm_per_sqrt_s", "slow_ohm"


class Track(Section):
    sample_s: float = Field(
        0.1, ge=0.01, le=5, description="Between a dev board's samples; with [ici], its rest step"
    )
    store_s: int = Field(600, ge=10, le=10**6, description="Between a dev board's records")
    current_offset_a: float | None = Field(
        None, ge=0, description="A steady current within this is the sensor's offset; C/64 if unset"
    )
    sag_v: float = Field(0.05, gt=0, description="A cell this far under the rest of its pack sinks")
    voltage_error_v: float = Field(0.01, gt=0, description="Standard error of the map's OCV")
    soc_percent: _Nodes | None = Field(None, description="The map's columns, rising")
    temperatures_c: _Nodes | None = Field(None, description="The map's rows, rising")
    hysteresis_v: list[float] | None = Field(
        None, description="For each column: a cell rests this far above the OCV after a charge"
    )
    ocv_v: list[list[float]] | None = Field(
        None, description="Open-circuit voltage; without it, cell.ocv_v is taken"
    )
    r10_ohm: list[list[float]] | None = Field(None, description="What a pulse of 10 s shows")
    k_ohm_per_sqrt_s: list[list[float]] | None = Field(None, description="ICI's k")
    slow_ohm: list[list[float]] | None = Field(None, description="What a load of hours adds")

    @model_validator(mode="after")
    def _map_is_whole(self) -> Self:
        frame = "soc_percent", "temperatures_c", "hysteresis_v", "ocv_v"
        for keys in (frame, (*RESISTANCES, "ocv_v") if self.r10_ohm else RESISTANCES):
            if 0 < len(lacking := [key for key in keys if getattr(self, key) is None]) < len(keys):
                raise ValueError(f"track.{lacking[0]} is missing; {', '.join(keys)} go together")
        if not (self.soc_percent and self.temperatures_c):
            return self
        for key, low, high in (("soc_percent", 0, 100), ("temperatures_c", -100, 150)):
            nodes = getattr(self, key)
            if nodes[0] < low or nodes[-1] > high or any(b - a < 0.01 for a, b in pairwise(nodes)):
                raise ValueError(f"track.{key} must rise, from {low} to {high} at most")
        shape = [len(self.soc_percent)] * len(self.temperatures_c)
        if len(self.hysteresis_v or ()) != shape[0]:
            raise ValueError("track.hysteresis_v needs a value for each of track.soc_percent")
        for key in ("ocv_v", *RESISTANCES):
            if (rows := getattr(self, key)) is not None and [*map(len, rows)] != shape:
                raise ValueError(f"track.{key} needs {len(shape)} rows of {shape[0]} values")
            if key != "ocv_v" and rows and min(map(min, rows)) < 0:
                raise ValueError(f"track.{key} cannot be negative")
        if any(b < a for row in self.ocv_v or () for a, b in pairwise(row)):
            raise ValueError("track.ocv_v must not fall as the charge rises")
        return self
