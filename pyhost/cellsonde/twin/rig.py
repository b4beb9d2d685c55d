"""Simulated cells in series, on an ideal current source and a simulated ADC."""

from collections.abc import Sequence

import numpy as np

from cellsonde._errors import InputError
from cellsonde._types import Ints, Words
from cellsonde.profile import Profile
from cellsonde.twin.cell import TwinCell
from cellsonde.twin.dynamics import STATE_SIZE, respond


class TwinRig:
    """Starts at rest. The ADC adds the profile's noise, rounds, and clips at its range."""

    def __init__(self, profile: Profile, cells: Sequence[TwinCell]) -> None:
        if len(cells) != profile.cell.count:
            raise InputError(f"cell.count is {profile.cell.count}, but {len(cells)} were given")
        self._front_end = profile.front_end
        self._physics = np.array([cell.physics(profile.cell.capacity_ah) for cell in cells])
        self._states = np.zeros((len(cells), STATE_SIZE))
        self._states[:, 0] = [cell.soc_percent / 100 for cell in cells]
        self._noise = np.random.default_rng([cell.seed for cell in cells])
        self.temperature_mc = round(1000 * np.mean([cell.temperature_c for cell in cells]))

    @property
    def soc_percent(self) -> list[float]:
        return [100 * float(soc) for soc in self._states[:, 0]]

    def step(self, setpoints: Ints, hold_us: int) -> Words:
        """Holds each setpoint, and returns the frame at the end of each hold."""
        adc = self._front_end
        current = setpoints.astype(np.float64) * adc.ampere_per_setpoint
        voltages = respond(self._physics, self._states, current, hold_us / 1e6)
        noise = self._noise.standard_normal((len(current), 1 + len(self._states)))
        amperes = current + adc.current_noise_a * noise[:, 0]
        volts = voltages + adc.voltage_noise_v * noise[:, 1:] - adc.voltage_offset_v
        counts = np.column_stack([amperes / adc.ampere_per_count, volts / adc.volt_per_count])
        return np.clip(np.rint(counts), -adc.full_scale, adc.full_scale - 1).astype(np.int32)


class PausingCharger(TwinRig):
    """The cells are on a charger of their own, which starts after 5 s and pauses each minute."""

    def __init__(self, profile: Profile, cells: Sequence[TwinCell]) -> None:
        super().__init__(profile, cells)
        assert profile.ici
        self._setpoint = round(abs(profile.ici.current_a) / profile.front_end.ampere_per_setpoint)
        self._pause_us = round(max(5, 1.5 * profile.ici.window_s[1]) * 1e6)
        self._time_us = 0

    def step(self, setpoints: Ints, hold_us: int) -> Words:
        times_us = self._time_us + hold_us * np.arange(len(setpoints))
        self._time_us += hold_us * len(setpoints)
        charging = times_us % (12 * self._pause_us) >= self._pause_us
        return super().step(setpoints + self._setpoint * charging, hold_us)
