"""Imports what only an extra installs."""

from importlib import import_module
from typing import Any

from cellsonde._errors import DeviceError


def extra(module: str, name: str) -> Any:
    try:
        return import_module(module)
    except ImportError as error:
        raise DeviceError(
            f"this needs the extra `{name}` ({error}); add it with: pip install 'cellsonde[{name}]'"
        ) from None
