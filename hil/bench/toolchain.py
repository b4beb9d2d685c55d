"""Compiles what the benchmark runs. Our code gets the flags of the firmware images."""

import atexit
import subprocess
import tempfile
from collections.abc import Sequence
from functools import cache
from pathlib import Path

from cellsonde._errors import DeviceError
from cellsonde.device.image import COMPILER, FLAGS, LIBRARY, find_tool
from hil.bench.machine import Machine

HERE = Path(__file__).parent
ROOT = HERE.parents[1]
CORES = {
    "m4": ["-mcpu=cortex-m4", "-mthumb", "-mfpu=fpv4-sp-d16", "-mfloat-abi=hard"],
    "m0": ["-mcpu=cortex-m0", "-mthumb"],
}
OUR_FLAGS = [*FLAGS, *(f"-I{ROOT / folder}" for folder in LIBRARY)]
KERNELS = sorted((ROOT / "c_kernels/src").glob("*.c"))
ESTIMATOR = sorted((ROOT / "firmware/estimator/src").glob("*.c"))
_SCRATCH = tempfile.TemporaryDirectory()
atexit.register(_SCRATCH.cleanup)


def run(command: Sequence[str | Path], folder: Path) -> str:
    result = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=False)
    if result.returncode:
        raise DeviceError(f"{command[0]} failed:\n{result.stderr.strip()}")
    return result.stdout


@cache
def objects(core: str, sources: tuple[Path, ...], flags: tuple[str, ...]) -> list[Path]:
    folder = Path(tempfile.mkdtemp(dir=_SCRATCH.name))
    run([find_tool(COMPILER), *CORES[core], *flags, "-c", *sources], folder)
    return sorted(folder.glob("*.o"))


def library(core: str) -> list[Path]:
    return objects(core, (*KERNELS, *ESTIMATOR), (*OUR_FLAGS, "-fcallgraph-info=su"))


def linked(core: str, arguments: Sequence[str | Path], source: str) -> Machine:
    """An image of `source` and `arguments`, which keeps what `prepare` and `work` reach."""
    folder = Path(tempfile.mkdtemp(dir=_SCRATCH.name))
    (folder / "main.c").write_text(source)
    command = [find_tool(COMPILER), *CORES[core], "-nostartfiles", "--specs=nano.specs"]
    command += [f"-T{HERE}/bench.ld", "-Wl,--gc-sections,--entry=work,--undefined=prepare"]
    run([*command, "main.c", *arguments, "-lm", "-o", "image.elf"], folder)
    return Machine(folder / "image.elf", core)


def our_machine(core: str, caller: str, tables: str, **macros: int) -> Machine:
    """`tables` is C source, and `caller` names the file here that uses it."""
    defines = "".join(f"#define {name} {value}\n" for name, value in macros.items())
    source = (
        f'#include "sonde/diagnosis.h"\n{defines}{tables}\n#include "{HERE}/callers/{caller}.inc"\n'
    )
    return linked(core, [*OUR_FLAGS, *library(core)], source)
