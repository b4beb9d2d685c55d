"""Builds the binding again with other flags. conftest.py loads it from CELLSONDE_TEST_BINDING."""

import runpy
import subprocess
import sys
import sysconfig
from pathlib import Path


def build(folder, *flags):
    """From the top of the checkout."""
    recipe, folder = runpy.run_path("pyhost/binding.py"), Path(folder).absolute()
    folder.mkdir(parents=True, exist_ok=True)
    recipe["builder"].emit_c_code(str(folder / "binding.c"))
    command = ["gcc", "-std=c11", "-g", "-shared", "-fPIC", *flags, "-o", folder / "_sonde.so"]
    command += [f"-I{own}" for own in (*recipe["INCLUDE"], sysconfig.get_path("include"))]
    subprocess.run(
        [*command, folder / "binding.c", *recipe["files"]("*.c", recipe["SOURCES"])], check=True
    )
    return folder / "_sonde.so"


if __name__ == "__main__":
    build(*sys.argv[1:])
