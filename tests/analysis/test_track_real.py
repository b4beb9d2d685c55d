"""The tracker on real drives that its map has not seen."""

import numpy as np
import pytest

import cellsonde
from hil import tracking

pytestmark = pytest.mark.xdist_group("tracking")


@pytest.mark.parametrize("cycle", tracking.CYCLES)
@pytest.mark.parametrize("ambient", tracking.AMBIENTS[:4])
def test_a_drive(data, ambient, cycle):
    score, warm = tracking.score(data, ambient, cycle), ambient == "25c"
    assert ambient == "n10c" or score.r10_error <= (5 if warm else 10)
    assert score.unflagged >= 80
    assert score.soc_error <= (1.5 if warm else 3)
    assert score.covered >= 85
    assert abs(score.capacity_error) <= 2 * score.capacity_stated_error
    if ambient in ("25c", "10c"):  # colder, one discharge does not tell so much
        assert abs(score.capacity_error) <= 5
    assert abs(score.ratio_error) <= 8


@pytest.mark.parametrize("ambient", tracking.AMBIENTS)
def test_the_limit_was_under_each_pulse_that_hit_the_voltage_limit(data, ambient):
    hit, others = tracking.limit_shares(data, ambient)
    assert hit.max() < 1 < np.median(others)


@pytest.mark.parametrize("ambient", ["25c", "5c"])
def test_lfp(data, ambient):
    worst, held = tracking.plateau(data, ambient)
    assert worst <= 3
    assert held >= 95


@pytest.mark.parametrize(("car", "odd", "flag"), [("car4", 63, "differs"), ("car2", 82, "sinks")])
def test_one_cell_of_a_car_is_pointed_out(data, car, odd, flag):
    record = cellsonde.read_record(data / f"packs/{car}.csv", cells="v*_mv")
    cells = cellsonde.track(record, every_s=1e9).cells
    assert {cell.cell: cell.flags for cell in cells if cell.flags} == {odd: (flag,)}
    assert flag == "sinks" or max(cells, key=lambda cell: cell.r_ohm).cell == odd


def test_many_cold_cycles_do_not_make_a_biased_capacity_look_sure(data, tmp_path):
    lab = [data / f"drive/{own}_hppc.csv" for own in ("25c", "n20c")]
    made = cellsonde.characterise(lab, 2.9, tmp_path / "cell.toml")
    assert "where the R ratio is a guess" in made.warnings[-1]
    once = cellsonde.read_record(data / "drive/n10c_us06_10hz.csv")
    record = cellsonde.Record(
        np.add.outer(30_000 * np.arange(20), once.time_s).ravel(),
        np.tile(once.current_a, 20),
        np.tile(once.voltage_v, 20),
        temperature_c=np.tile(once.temperature_c, 20),
    )
    (cell,) = cellsonde.track(record, profile=made.profile, every_s=1e6).cells
    assert abs(cell.capacity_ah - 2.9) < 2 * cell.capacity_err_ah
