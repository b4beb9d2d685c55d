"""The specification of every kernel, as plain integer code. `cellsonde.kernels` has the contract.

All arithmetic is on int64, so a C kernel that overflows its 32 bits cannot agree with it.
"""

from cellsonde.reference.diagnosis import diagnose
from cellsonde.reference.interruption import ici
from cellsonde.reference.overtones import harmonics, nfr_fit
from cellsonde.reference.pulses import pulse
from cellsonde.reference.realisations import bla
from cellsonde.reference.regression import predict, svr
from cellsonde.reference.running import blocks, residual
from cellsonde.reference.statistics import spectrum
from cellsonde.reference.transforms import transform

__all__ = [
    "bla",
    "blocks",
    "diagnose",
    "harmonics",
    "ici",
    "nfr_fit",
    "predict",
    "pulse",
    "residual",
    "spectrum",
    "svr",
    "transform",
]
