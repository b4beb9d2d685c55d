"""Talks to the firmware, wherever it runs."""

from cellsonde.device.boards import BOARDS
from cellsonde.device.connect import open_device
from cellsonde.device.session import Device, Rig, Run

__all__ = ["BOARDS", "Device", "Rig", "Run", "open_device"]
