"""Reference of track_pack.c."""

from cellsonde.reference import base
from cellsonde.reference.track_cell import Cell, Curves
from cellsonde.reference.track_charge import Update, mean_voltage
from cellsonde.reference.track_fixed import OHM, UNIT, WIDE, drop, over, scaled, within
from cellsonde.tables.track import TrackTables

_COARSE = 2**12


def _levelled_r(tables: TrackTables, cell: Cell) -> int:
    if tables.map and tables.map.measured:
        return scaled(cell.latest[0], 2**20, Curves(tables.map, cell).at(UNIT // 2).r10)
    doublings, share = divmod(
        (2500 if cell.temperature_cc is None else cell.temperature_cc) + 6400, 3200
    )
    return scaled(cell.latest[0], (3200 + share * (6400 + share) // 9600) << doublings, 8 * 3200)


def _point_out(tables: TrackTables, finding: int, cells: list[Cell], badness: list[int]) -> None:
    if len(cells) < 4:
        return
    most = min(sorted(badness)[len(cells) // 8] // _COARSE * _COARSE, 2**30 - _COARSE)
    if finding == base.DIFFERS:
        sound = [own for own in badness if own <= most + most // 7]
        most = sum(sound) // max(len(sound), 1)
        most += most // 7
    for _ in range(3 * (finding == base.SINKS)):
        most = max(own for own in badness if own <= most + _COARSE + 16 * tables.sag)
    for cell, own in zip(cells, badness, strict=True):
        cell.learnt.findings = cell.learnt.findings & ~finding | finding * (own > most)


def compare(tables: TrackTables, update: Update, cells: list[Cell]) -> None:
    if len(cells) < 4:
        return
    fitted = [(cell.learnt, _levelled_r(tables, cell)) for cell in cells if cell.usable]
    usual_r = max(sum(r for _, r in fitted) // max(len(fitted), 1), 1)
    for own, r in fitted:
        own.excess += over(scaled(r, OHM, usual_r) - own.excess, min(own.fits, 1024))
    seen = [
        (cell, voltage - drop(cell.learnt.r, update.current) - drop(cell.learnt.k, update.h))
        for cell in cells
        if (voltage := mean_voltage(cell)) is not None
    ]
    usual_voltage = over(sum(voltage for _, voltage in seen), max(len(seen), 1))
    for cell, voltage in seen:
        cell.learnt.sag += over(
            16 * within(usual_voltage - voltage, WIDE // 2) - cell.learnt.sag, 128
        )
    known = [cell for cell in cells if cell.learnt.fits >= 16]
    _point_out(tables, base.DIFFERS, known, [cell.learnt.excess for cell in known])
    _point_out(
        tables, base.SINKS, [cell for cell, _ in seen], [cell.learnt.sag for cell, _ in seen]
    )
