"""The C kernels, called in this process.

`cellsonde.reference` and a `Device` have the same functions, and must give the same words.
`frames` is always int32 [samples, channels], with the current first.
"""

from cellsonde.kernels.calls import (
    bla,
    blocks,
    diagnose,
    harmonics,
    ici,
    nfr_fit,
    predict,
    pulse,
    residual,
    spectrum,
    svr,
    transform,
)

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
