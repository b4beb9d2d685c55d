"""For the tracker: logs of a cell with E = OCV + R i + k h, and h from the true square root."""

import numpy as np
from scipy.signal import fftconvolve

import cellsonde
from cellsonde._abi import dtype_of, ffi, flag_names, lib, to_float
from cellsonde.analysis.track_series import arrays_of
from cellsonde.tables.layout import Bound

R, K, AH, FINE_S = 0.03, 0.003, 3.0, 0.05
R10 = R + K * 10**0.5


def drive(seconds, seed=0, mean=-1.0):
    """Steps of random size and length, every FINE_S."""
    draw = np.random.default_rng(seed)
    levels = np.repeat(draw.normal(mean, 2, seconds), draw.integers(10, 300, seconds))
    return np.r_[np.zeros(40), levels][: round(seconds / FINE_S)]


def shaped(seconds, shape):
    return shape(np.arange(round(seconds / FINE_S)) * FINE_S) + 0.0


def sloping(soc):
    return 3.3 + 0.9 * soc


def voltage(current, r=R, k=K, soc=0.8, ah=AH, ocv=sloping, settles_s=np.inf):
    """At the end of each step. Diffusion ends after `settles_s`."""
    root = np.sqrt(np.minimum(np.arange(1, len(current) + 1) * FINE_S, settles_s))
    h = fftconvolve(np.diff(current, prepend=0), root)[: len(current)]
    return ocv(soc + np.cumsum(current) * FINE_S / 3600 / ah) + r * current + k * h


def sampled(current, volts, every=2, noise_v=2e-4, lag=0, **more):
    """`every` is a stride, or the steps that are taken. `volts` may have a row for each cell."""
    taken = np.arange(0, len(current), every) if np.isscalar(every) else every
    draw, volts = np.random.default_rng(1), np.atleast_2d(volts)[:, taken]
    volts = volts[:, (np.arange(len(taken)) - lag).clip(0, len(taken) - 1)] + draw.normal(
        0, noise_v, volts.shape
    )
    cells = {f"v{n}": own for n, own in enumerate(volts, 1)}
    more = {"temperature_c": np.full(len(taken), 25.0)} | more
    return cellsonde.Record(
        taken * FINE_S, current[taken], np.nan_to_num(volts[0]), cells=cells, **more
    )


def columns(record, cell=0, **options):
    """Of the series, with `sound` for the rows without flags."""
    frame = cellsonde.track(record, **options).cells[cell].series.frame()
    return arrays_of(frame) | {"flags": frame["flags"].list.join(" ").to_numpy()}


class Tracker:
    """sonde/track.h, as firmware calls it."""

    def __init__(self, tables, cells):
        self.bound, self.state = Bound(tables), ffi.new("sonde_track *")
        self.cells = ffi.new("sonde_track_cell[]", cells)
        assert lib.sonde_track_init(self.state, self.bound.pointer, self.cells, cells) == 0

    def read(self, cell):
        result = np.zeros(1, dtype_of("sonde_track_result"))
        lib.sonde_track_read(self.state, cell, ffi.from_buffer("sonde_track_result *", result))
        own = {name: to_float(result[0][name]) for name in result.dtype.names[:-2]}
        return own | {"flags": flag_names(result[0]["flags"])}

    def saved(self):
        room = ffi.new("char[]", 28 + 72 * len(self.cells))
        assert lib.sonde_track_save(self.state, room, len(room)) == lib.SONDE_OK
        return ffi.buffer(room)[:]

    def restore(self, saved):
        return lib.sonde_track_restore(self.state, saved, len(saved))
