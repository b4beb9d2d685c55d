"""A simulated cell's log of an ordinary day: spells of uneven load, with rests between them."""

import numpy as np

from cellsonde._types import Floats
from cellsonde.profile import Profile
from cellsonde.records import Record
from cellsonde.twin.cell import TwinCell
from cellsonde.twin.rig import TwinRig

_SPELL_S, _REST_S, _MEAN_C = 1200, 300, -0.7


def simulated_drive(profile: Profile, cell: TwinCell, end_percent: float) -> tuple[Record, Floats]:
    """A sample a second, down to this charge; and the true charge in percent."""
    adc, capacity_ah, draw = (
        profile.front_end,
        profile.cell.capacity_ah,
        np.random.default_rng(cell.seed),
    )
    rates = np.repeat(draw.normal(_MEAN_C, 0.6, 4000).clip(-2, 1), draw.integers(2, 20, 4000))
    rates *= np.arange(len(rates)) % (_SPELL_S + _REST_S) < _SPELL_S
    soc = cell.soc_percent + np.cumsum(rates) / 36 * 100 / cell.soh_percent
    soc = soc[: np.argmax(soc < end_percent)]
    setpoints = np.rint(rates[: len(soc)] * capacity_ah / adc.ampere_per_setpoint).astype(np.int32)
    current, voltage = TwinRig(profile, [cell]).step(setpoints, 10**6).T
    record = Record(
        np.arange(len(soc)),
        current * adc.ampere_per_count,
        voltage * adc.volt_per_count + adc.voltage_offset_v,
        name="a simulated drive",
        temperature_c=np.full(len(soc), cell.temperature_c),
        charge_ah=(soc - 100) * capacity_ah * cell.soh_percent / 1e4,
    )
    return record, soc
