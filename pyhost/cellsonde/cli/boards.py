"""Commands that make firmware images."""

from pathlib import Path
from typing import Annotated

from typer import Option

import cellsonde
from cellsonde.cli.options import Board, DeviceProfile, Json
from cellsonde.cli.output import print_table, publish


def build(
    board: Board,
    profile: DeviceProfile = None,
    output: Annotated[Path, Option("--output", "-o", metavar="DIR")] = Path(),
    as_json: Json = False,
) -> None:
    """Build a board's image as ELF, HEX and BIN.

    Example: cellsonde build --board nucleo-f446re --profile cell.toml
    """
    image = cellsonde.build(board, output, profile=profile)
    if publish(image, as_json):
        rows = {
            "Flash": f"{image.flash_bytes} bytes, of which tables {image.table_bytes}",
            "RAM": f"{image.ram_bytes} bytes, with the stack",
            "Profile hash": image.profile_hash,
            "Files": f"{image.elf}, {image.hex}, {image.bin}",
        }
        print_table(list(rows.items()), left=(0, 1))


def flash(
    board: Board,
    profile: DeviceProfile = None,
    device: Annotated[str | None, Option(help="Its serial port. Default: found by USB.")] = None,
    probe: Annotated[str | None, Option(help="Its serial number, if several are attached.")] = None,
    as_json: Json = False,
) -> None:
    """Program a board through OpenOCD, and check that it answers.

    Example: cellsonde flash --board nucleo-f446re
    """
    result = cellsonde.flash(board, profile=profile, device=device, probe=probe)
    if publish(result, as_json):
        print(f"{result.board} on {result.device} answers with profile {result.profile_hash}.")
