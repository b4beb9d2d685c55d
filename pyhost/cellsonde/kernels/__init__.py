"""The C kernels, called in this process.

`cellsonde.reference` and a `Device` have the same four functions, and must give the same words.
`frames` is always int32 [samples, channels], with the current first.
"""

from cellsonde.kernels.calls import diagnose, ici, spectrum, svr, transform

__all__ = ["diagnose", "ici", "spectrum", "svr", "transform"]
