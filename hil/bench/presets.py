"""A whole diagnosis of each preset, one frame to a call, as a user's firmware runs it."""

from dataclasses import dataclass

import numpy as np

from cellsonde._abi import lib
from cellsonde.reference.diagnosis import diagnose, schedule
from cellsonde.tables import design
from cellsonde.tables.cost import instructions_per_s
from cellsonde.tables.diagnosis import diagnosis_bytes
from cellsonde.twin import TwinCell, TwinRig
from hil.bench.stack import worst_stack_bytes
from hil.bench.works import checked, prepared, require


@dataclass(frozen=True)
class PresetCost:
    """Instructions for one frame: the median, the most but for a period's last, and the most."""

    preset: str
    core: str
    usual_frame: int
    worst_frame: int
    worst_period_end: int
    report: int
    instructions_per_s: int
    estimated_per_s: int
    ram_bytes: int
    table_bytes: int
    stack_bytes: int
    stack_seen_bytes: int


def measure(core: str, preset: str) -> PresetCost:
    made = design(preset)
    tables, period = made.tables, made.tables.period
    rig = TwinRig(made.profile, [TwinCell(85, seed=n) for n in range(tables.cells)])
    setpoints, holds = schedule(tables)
    frames = np.vstack([rig.step(setpoints[[n]], hold) for n, hold in enumerate(holds.tolist())])
    times = holds.cumsum() % 2**32

    machine = prepared(core, "diagnosis", tables, MEMORY_BYTES=diagnosis_bytes(tables))
    first, costs = machine.put(frames), np.zeros(len(frames), int)
    for step, time_us in enumerate(times.tolist()):
        machine.call("work", time_us, first + step * frames[0].nbytes, rig.temperature_mc)
        costs[step] = machine.instructions
    checked(machine, diagnose(tables, times, frames, rig.temperature_mc)[0], 0, 0, 0)

    steps = np.arange((tables.settle_periods + tables.periods) * tables.multisines.size)
    own = steps.reshape(tables.realisations, -1)[:, tables.settle_periods * period :]
    measured = lib.SONDE_IDLE_STEPS + own.ravel()
    stack = worst_stack_bytes(core, machine.image, made.needs.engine or "bank")
    require(stack >= machine.stack_bytes, "the call graph misses stack that was used")
    ram = machine.sizes["state"] + machine.sizes["memory"]
    require(ram == made.needs.ram_bytes, f"`tables` prints {made.needs.ram_bytes} bytes, not {ram}")
    return PresetCost(
        preset=preset,
        core=core,
        usual_frame=int(np.median(costs[measured])),
        worst_frame=int(np.delete(costs, measured[period - 1 :: period]).max()),
        worst_period_end=int(costs.max()),
        report=machine.instructions,
        instructions_per_s=round(costs[measured].mean() * 1e6 / tables.sample_us),
        estimated_per_s=instructions_per_s(core, tables),
        ram_bytes=ram,
        table_bytes=made.needs.table_bytes,
        stack_bytes=stack,
        stack_seen_bytes=machine.stack_bytes,
    )
