"""Writes the library and one profile's tables as a folder for another firmware."""

from pathlib import Path

from cellsonde._errors import InputError
from cellsonde._types import StrPath
from cellsonde.device.image import source_root
from cellsonde.device.self_test import known_source
from cellsonde.profile import ProfileSource
from cellsonde.tables import Needs, design
from cellsonde.tables.output import c_files, waveform_files, write_files

SEQUENCER = "diagnosis.c", "report.c", "detectors.c", "guard.c", "charge.c", "stages.h"
_COPIED = {
    "firmware/export": "",
    "c_kernels/include": "include",
    "c_kernels/src": "src",
    "firmware/app/sonde": "include/sonde",
}


def export(profile: ProfileSource, folder: StrPath, *, check: bool = False) -> Needs:
    """`folder` must be new, empty or an earlier export. `check` is as for `write_tables`."""
    made, root, target = design(profile), source_root(), Path(folder)
    if not check and any(target.glob("*")) and not (target / "sources.cmake").exists():
        raise InputError(f"{target} holds other files; export needs a folder of its own")
    files = {f"src/{name}": (root / "firmware/app" / name).read_text() for name in SEQUENCER}
    for source, place in _COPIED.items():
        for path in filter(Path.is_file, (root / source).rglob("*")):
            files[Path(place, path.relative_to(root / source)).as_posix()] = path.read_text()
    for name, text in c_files(made).items():
        files[f"{'include' if name.endswith('.h') else 'src'}/{name}"] = text
    files["src/known.c"] = known_source(made.tables)
    sources = sorted(name for name in files if name.startswith("src/") and name.endswith(".c"))
    listed = "".join(f"  ${{CMAKE_CURRENT_LIST_DIR}}/{name}\n" for name in sources)
    files["sources.cmake"] = f"set(CELLSONDE_SOURCES\n{listed})\n"
    return write_files(made, files | waveform_files(made), target, check)
