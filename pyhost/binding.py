"""Builds cellsonde._sonde, from the top of the checkout. The C headers are the only description."""

import re
from pathlib import Path

from cffi import FFI

INCLUDE = [Path("c_kernels/include"), Path("firmware/app"), Path("firmware/boards/native")]
SOURCES = [Path("c_kernels/src"), *INCLUDE[1:]]
# Each comes after those that it uses.
LIBRARY = (
    "base real transform spectrum ici svr model harmonics bla blocks pulse guard charge diagnosis"
)
HEADERS = [f"sonde/{name}.h" for name in LIBRARY.split()]
HEADERS += [f"{name}.h" for name in ("record", "log", "protocol", "acquisition", "port", "native")]


def declarations(header: str) -> str:
    """A header as cffi takes it: numbers stay, and the compiler supplies other constants."""
    text = next(folder / header for folder in INCLUDE if (folder / header).exists()).read_text()
    text = re.sub(r"/\*.*?\*/|#ifdef .*?#endif", "", text, flags=re.DOTALL)
    text = text.replace("\\\n", "")
    text = re.sub(r"^#define (\w+) +\(.*$", r"#define \1 ...", text, flags=re.MULTILINE)
    return re.sub(r"^#(?!define \w+ +\S).*$", "", text, flags=re.MULTILINE)


def files(pattern: str, folders: list[Path]) -> list[str]:
    return sorted(str(path) for folder in folders for path in folder.rglob(pattern))


builder = FFI()
builder.cdef("\n".join(map(declarations, HEADERS)))
builder.set_source(
    "cellsonde._sonde",
    "\n".join(f'#include "{header}"' for header in HEADERS),
    sources=files("*.c", SOURCES),
    depends=files("*.h", INCLUDE + SOURCES),
    include_dirs=[str(folder) for folder in INCLUDE],
    # Python's own flags would make signed overflow wrap, which no MCU build does.
    extra_compile_args=["-std=c11", "-fno-wrapv"],
)
