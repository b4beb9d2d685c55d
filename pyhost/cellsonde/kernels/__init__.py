"""The C kernels, through cffi. `host` runs them in this process."""

from cellsonde.kernels.entries import KERNELS, Kernels
from cellsonde.kernels.job import HostJob

__all__ = ["KERNELS", "Kernels", "host"]

host = Kernels(HostJob)
