"""What the host needs to know of each board in firmware/boards."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Board:
    name: str
    cpu: str
    qemu_machine: str
    qemu_serial: int  # which of the machine's serial ports is the link
    preset: str  # the largest that fits


BOARDS = {
    board.name: board
    for board in (
        Board("nucleo-f446re", "cortex-m4", "netduinoplus2", 1, "m50"),
        Board("microbit", "cortex-m0", "microbit", 0, "tiny"),
    )
}
