"""Commands that run the firmware."""

from pathlib import Path
from typing import Annotated

from typer import Exit, Option

import cellsonde
from cellsonde.cli.options import Device, DeviceProfile, Json, Plot
from cellsonde.cli.output import print_table, progress_bars, publish, warn


def demo(
    out: Annotated[Path, Option(metavar="DIR", help="The folder for report.html.")] = Path(),
    device: Device = "native",
    profile: DeviceProfile = None,
    plot: Plot = None,
    as_json: Json = False,
) -> None:
    """Diagnose a fresh and an aged simulated cell.

    Example: cellsonde demo --device qemu:nucleo-f446re
    """
    from cellsonde.analysis.results import reasons
    from cellsonde.report.summary import demo_rows, demo_verdict

    with progress_bars() as progress:
        result = cellsonde.demo(out, device=device, profile=profile, progress=progress)
    warn(f"{cell.name} cell: {reasons(cell.flags)}" for cell in result.cells if cell.flags)
    if publish(result, as_json, plot):
        print(f"Two simulated cells, diagnosed on {result.device}\n")
        print_table(demo_rows(result))
        print(f"\n{demo_verdict(result)}\nReport: {result.report}")
    raise Exit(0 if result.bit_exact else 1)


def verify(device: Device = "native", profile: DeviceProfile = None, as_json: Json = False) -> None:
    """Prove that a device, the C on the host and the numba twins agree bit for bit.

    Example: cellsonde verify --device qemu:microbit
    """
    with progress_bars() as progress:
        result = cellsonde.verify(device, profile=profile, progress=progress)
    if publish(result, as_json):
        kernels = ", ".join(f"{count} {name}" for name, count in result.cases_by_kernel.items())
        summary = f"{result.device}: {result.mismatches} mismatches in {result.cases} cases"
        print(*result.failures, f"{summary} ({kernels})", sep="\n")
    raise Exit(1 if result.mismatches else 0)
