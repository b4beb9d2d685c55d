"""Opens whatever `--device` names."""

from collections.abc import Iterator
from contextlib import closing, contextmanager

from cellsonde._errors import InputError
from cellsonde._types import Progress, no_progress
from cellsonde.device.boards import BOARDS
from cellsonde.device.image import build_image
from cellsonde.device.link import Link
from cellsonde.device.session import Device
from cellsonde.device.transports import NativeTransport, QemuTransport, SerialTransport, Transport
from cellsonde.tables import Design

_EMULATED = {f"qemu:{name}": board for name, board in BOARDS.items()}


def default_profile(device: str) -> str:
    return _EMULATED[device].preset if device in _EMULATED else "m50"


def _transport(device: str, made: Design, progress: Progress) -> Transport:
    if device == "native":
        return NativeTransport(made.tables)
    if device in _EMULATED:
        progress("building", 0, 1)
        image = build_image(_EMULATED[device], made)
        progress("building", 1, 1)
        return QemuTransport(_EMULATED[device], image)
    if "/" in device or device.upper().startswith("COM"):
        return SerialTransport(device)
    raise InputError(
        f"{device!r} is not a device; choose native, {', '.join(_EMULATED)}, "
        "or give a serial port or a pyserial URL"
    )


@contextmanager
def open_device(device: str, made: Design, progress: Progress = no_progress) -> Iterator[Device]:
    """`made` goes into a native or emulated device. A board keeps what it was flashed with."""
    with closing(_transport(device, made, progress)) as transport:
        yield Device(Link(transport), progress)
