"""The specification of every kernel, as plain integer code. `cellsonde.kernels` has the contract.

All arithmetic is on int64, so a C kernel that overflows its 32 bits cannot agree with it.
"""

from importlib import import_module
from typing import Any


def reference_of(kernel: str) -> Any:
    """The function that has the kernel's name, in the module that has it too."""
    return getattr(import_module(f"cellsonde.reference.{kernel}"), kernel)
