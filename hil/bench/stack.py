"""The deepest stack of a diagnosis or a whole image, from the compiler's call graph."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterable
from functools import cache
from pathlib import Path

from hil.bench.toolchain import ROOT, library, run

_NODE = re.compile(r'node: \{ title: "([^"]+)" label: "[^"]*?(?:\\n(\d+) bytes \(([^)]+)\))?"')
_EDGE = re.compile(r'edge: \{ sourcename: "([^"]+)" targetname: "([^"]+)"')
_EXCEPTION_BYTES = 108  # what a Cortex-M pushes at most, with an FPU and alignment
_Graph = tuple[dict[str, int], dict[str, set[str]]]


def _from_listing(image: Path) -> _Graph:
    """For what the compiler cannot know: assembly, and its own runtime. Every push counts."""
    listing = run(["arm-none-eabi-objdump", "-d", image], ROOT)
    frames: dict[str, int] = {}
    calls: dict[str, set[str]] = {}
    for name, body in re.findall(r"^\w+ <(\S+)>:\n(.*?)\n\n", listing + "\n", re.M | re.S):
        pushes = re.findall(r"\t(?:push(?:\.w)?|stmdb)\t(?:sp!, )?\{(.*)\}", body)
        moves = re.findall(r"\tsub(?:\.w|w)?\tsp, (?:sp, )?#(\d+)|\[sp, #-(\d+)\]!", body)
        frames[name] = sum(4 * len(push.split(",")) for push in pushes) + sum(
            int(a or b) for a, b in moves
        )
        calls[name] = set(re.findall(r"\tb\S*\t\w+ <([^>+]+)[>+]", body)) - {name}
    return frames, calls


def _with_compilers(listed: _Graph, graphs: Iterable[Path]) -> _Graph:
    frames, calls = dict(listed[0]), defaultdict(set, listed[1])
    for text in map(Path.read_text, graphs):
        is_job = text.partition("\n")[0].endswith('/job.c"')
        for title, size, kind in _NODE.findall(text):
            if kind not in ("", "static"):
                raise ValueError(f"{title} has a stack frame that is {kind}")
            name = title.rpartition(":")[2]
            frames[name] = max(frames.get(name, 0), int(size or 0))
        for caller, callee in _EDGE.findall(text):
            callee = callee.replace("__indirect_call", "__job_call") if is_job else callee
            calls[caller.rpartition(":")[2]].add(callee.rpartition(":")[2])
    return frames, calls


def _depths(graph: _Graph, unused: tuple[str, ...] = ()) -> Callable[[str], int]:
    """Of a function and all below it, but for the names that begin with one of `unused`."""
    frames, calls = graph

    @cache
    def depth(name: str) -> int:
        below = (depth(callee) for callee in calls[name] if not callee.startswith(unused))
        return frames.get(name, 0) + max(below, default=0)

    return depth


def worst_stack_bytes(core: str, image: Path, engine: str) -> int:
    """From `work` down, without the engine that is not in use."""
    graphs = (path.with_suffix(".ci") for path in library(core))
    unused = "sonde_dft_" if engine == "bank" else "sonde_bank_"
    return _depths(_with_compilers(_from_listing(image), graphs), (unused,))("work")


def image_stack_bytes(image: Path, graphs: Iterable[Path]) -> int:
    """The main loop at its deepest, with every interrupt on top. A call through a pointer in job.c
    may reach any job's operation, and elsewhere any other function that nothing calls by name."""
    listed = _from_listing(image)
    frames, calls = _with_compilers(listed, graphs)
    handlers = {name for name in listed[0] if name.endswith("_handler")}
    operations = {name for name in listed[0] if re.match(r"(?!sonde_)\w+_job_", name)}
    calls["__indirect_call"] = set(listed[0]).difference(handlers, operations, *calls.values())
    calls["__job_call"] = operations
    depth, interrupts = _depths((frames, calls)), handlers - {"reset_handler"}
    return depth("reset_handler") + sum(depth(name) + _EXCEPTION_BYTES for name in interrupts)
