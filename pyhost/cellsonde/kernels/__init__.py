"""The C kernels, called in this process.

`cellsonde.reference` and a `Device` have the same functions, and must give the same words.
`frames` is always int32 [samples, channels], with the current first.
"""

from cellsonde.kernels.calls import diagnose, ici, pulse, spectrum, svr, transform

__all__ = ["diagnose", "ici", "pulse", "spectrum", "svr", "transform"]
