"""Counts what the two fault detectors find among simulated solid-state cells. `make detections`."""

import random
import tempfile
from dataclasses import replace
from pathlib import Path

from joblib import Parallel, delayed

import cellsonde
from cellsonde._abi import lib
from cellsonde.device import open_device
from cellsonde.operate.diagnosis import diagnoses_of
from cellsonde.operate.recording import write_realisations
from cellsonde.profile import Profile, load_profile
from cellsonde.twin import TwinCell, TwinRig

GROUPS = {"sound": (1.0, 1.0), "weakened": (0.125, 0.8), "poor": (0.08, 0.125)}
SHARES = "sound", "sound", "weakened", "poor"


def watched_profile(folder: Path) -> Profile:
    """The preset, with the model of one sound cell that is not among those tried."""
    profile = load_profile("solid-state")
    with open_device("native", profile) as (device, made):
        run = device.diagnose(made.tables, TwinRig(profile, [TwinCell(seed=10**6)]))
    files, model = write_realisations(made, run.frames, folder), folder / "cell.json"
    cellsonde.identify_models(files[:-1], files[-1], skip=1, profile=profile, output=model)
    assert profile.detectors
    detectors = profile.detectors.model_copy(update={"model": str(model)})
    return profile.model_copy(update={"detectors": detectors})


def detected(profile: Profile, seed: int) -> tuple[str, tuple[str, ...]]:
    """A cell gets its baseline when new and sound, and is measured again later."""
    draw, group = random.Random(f"detections {seed}"), SHARES[seed % len(SHARES)]
    low, high = GROUPS[group]
    new = TwinCell(100, draw.uniform(35, 75), draw.uniform(20, 30), seed=seed)
    later = replace(
        new,
        soh_percent=draw.uniform(90, 100),
        soc_percent=new.soc_percent + draw.uniform(-9, 9),
        temperature_c=draw.uniform(20, 30),
        conductivity=low * (high / low) ** draw.random(),
    )
    with open_device("native", profile) as (device, made):
        for cell, mode in ((new, lib.SONDE_RUN_BASELINE), (later, 0)):
            rig = TwinRig(profile, [cell])
            try:
                run = device.diagnose(made.tables, rig, mode=lib.SONDE_RUN_STORE | mode)
            except cellsonde.FaultError:
                return group, ("guard",)
    return group, diagnoses_of(made, run.results)[0].detected


def count(cells: int) -> dict[str, dict[str, int]]:
    with tempfile.TemporaryDirectory() as folder:
        profile = watched_profile(Path(folder))
        found = Parallel(-1)(delayed(detected)(profile, seed) for seed in range(cells))
    return {
        group: {"cells": sum(own == group for own, _ in found)}
        | {
            name: sum(own == group and name in flags for own, flags in found)
            for name in ("distorted", "off_model", "guard")
        }
        | {"any": sum(own == group and bool(flags) for own, flags in found)}
        for group in GROUPS
    }


def main() -> None:
    print("Simulated cells", *count(200).items(), sep="\n")
