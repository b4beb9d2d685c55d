import pytest

from cellsonde._abi import ffi, lib, to_float
from cellsonde.tables.charge import charge_tables
from cellsonde.tables.layout import Bound
from cellsonde.twin.dynamics import open_circuit_v
from tests.profiles import edited


class Counter:
    def __init__(self, **sections):
        self.profile, self.state = edited(**sections), ffi.new("sonde_charge *")
        self.tables = Bound(charge_tables(self.profile))

    def add(self, amperes, soc, seconds):
        """Returns the state of charge in percent, and its basis."""
        adc = self.profile.front_end
        frame = [round(amperes / adc.ampere_per_count), adc.voltage_counts(open_circuit_v(soc))]
        for _ in range(seconds):
            lib.sonde_charge_add(self.state, self.tables.pointer, 1, frame, 1_000_000)
        ppm = lib.sonde_charge_ppm(self.state, self.tables.pointer, 0)
        return to_float((ppm.mantissa, ppm.exponent), 1e-4), self.state.basis


def near(percent):
    return pytest.approx(percent, abs=0.1)


def test_it_starts_at_the_first_rest_counts_and_is_corrected_after_a_long_one():
    counter = Counter()
    assert counter.add(2.5, 0.5, 10) == (None, lib.SONDE_CHARGE_UNKNOWN)
    assert counter.add(0, 0.42, 1) == (near(42), lib.SONDE_CHARGE_UNRESTED)
    assert counter.add(2.5, 0.9, 720) == (near(52), lib.SONDE_CHARGE_UNRESTED)
    assert counter.add(0, 0.6, 599) == (near(52), lib.SONDE_CHARGE_UNRESTED)
    assert counter.add(0, 0.6, 1) == (near(60), lib.SONDE_CHARGE_RESTED)
    assert counter.add(-5, 0.1, 1080) == (near(30), lib.SONDE_CHARGE_RESTED)
    assert counter.add(0, 0.9, 599) == (near(30), lib.SONDE_CHARGE_RESTED)


def test_a_clipped_current_a_voltage_off_the_table_and_no_table_give_no_number():
    counter = Counter()
    counter.add(0, 0.5, 1)
    assert counter.add(8, 0.5, 1)[0] is None
    assert counter.add(0, 1.05, 1)[0] is None
    assert Counter(cell={"ocv_v": None}).add(0, 0.5, 1)[0] is None
