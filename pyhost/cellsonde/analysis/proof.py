"""The three-way proof: the device, the C on the host and the numba twins give the same words."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from cellsonde import kernels, reference
from cellsonde._abi import fields
from cellsonde._errors import FaultError, KernelError
from cellsonde._types import Progress, Words, no_progress
from cellsonde.analysis.proof_cases import Case, cases
from cellsonde.analysis.replay import Kernels
from cellsonde.device import Device, Run, open_device
from cellsonde.profile import ProfileSource
from cellsonde.reference.diagnosis import schedule
from cellsonde.tables import Design, ProfileTables
from cellsonde.twin import TwinCell, TwinRig


@dataclass(frozen=True)
class Verification:
    device: str
    cases: int
    mismatches: int
    cases_by_kernel: dict[str, int]
    failures: tuple[str, ...]


def verify(
    device: str = "native",
    *,
    profile: ProfileSource | None = None,
    progress: Progress = no_progress,
) -> Verification:
    """Runs every kernel on uploaded tables, then a diagnosis on the device's own."""

    def own_steps(task: str, done: int, total: int) -> None:
        if task in ("building", "measuring"):
            progress(task, done, total)

    with open_device(device, profile, own_steps) as (opened, made):
        return prove(device, opened, made, progress)


def prove(name: str, device: Device, made: Design, progress: Progress) -> Verification:
    pack = [TwinCell(soh_percent=90 - n, seed=300 + n) for n in range(made.tables.cells)]
    outcomes = [("diagnosis", _own_tables_mismatch(device, made, TwinRig(made.profile, pack)))]
    todo = cases(device.arena_bytes)
    for done, case in enumerate(todo, 1):
        outcomes.append((case.kernel, case_mismatch(case, device.kernels)))
        progress("kernels", done, len(todo))
    failures = tuple(failure for _, failure in outcomes if failure)
    counts = dict(Counter(kernel for kernel, _ in outcomes))
    return Verification(name, len(outcomes), len(failures), counts, failures)


def _own_tables_mismatch(device: Device, made: Design, rig: TwinRig) -> str | None:
    try:
        return run_mismatch(made.tables, device.diagnose(made.tables, rig))
    except (KernelError, FaultError) as error:
        return f"diagnosis: {error}"


def _outcome(call: Callable[[], Words | tuple[Words, ...]]) -> tuple[int, Words]:
    """A status, and all the words."""
    try:
        result = call()
    except KernelError as error:
        return error.status, np.zeros(0, np.int32)
    parts = result if isinstance(result, tuple) else (result,)
    return 0, np.concatenate([part.ravel() for part in parts])


def _differs(name: str, **calls: Callable[[], Words | tuple[Words, ...]]) -> str | None:
    status, expected = _outcome(calls.pop("numba"))
    for side, call in calls.items():
        own_status, words = _outcome(call)
        if own_status != status:
            return f"{name}: {side} gives status {own_status}, numba {status}"
        if len(words) != len(expected):
            return f"{name}: {side} gives {len(words)} words, numba {len(expected)}"
        if wrong := np.count_nonzero(words != expected):
            return f"{name}: {side} differs from numba in {wrong} of {len(words)} words"
    return None


def case_mismatch(case: Case, device: Kernels) -> str | None:
    return _differs(
        f"{case.kernel}, {case.name}",
        numba=lambda: case.run(reference),
        host=lambda: case.run(kernels),
        device=lambda: case.run(device),
    )


def run_mismatch(tables: ProfileTables, run: Run) -> str | None:
    setpoints, holds_us = schedule(tables)
    steps_us = np.diff(run.times_us) % 2**32
    if not (np.array_equal(run.setpoints, setpoints) and np.array_equal(steps_us, holds_us[1:])):
        return "diagnosis: the device's setpoints differ from the profile's"
    priors = np.ascontiguousarray(fields(run.results.reports, "sonde_report")["prior"])
    given = priors.view(np.int32).reshape(tables.cells, -1)
    recorded = tables, run.times_us, run.frames, run.temperature_mc, given
    return _differs(
        "diagnosis",
        numba=lambda: reference.diagnose(*recorded),
        host=lambda: kernels.diagnose(*recorded),
        device=lambda: run.results,
    )
