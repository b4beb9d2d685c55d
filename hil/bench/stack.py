"""The deepest stack of a diagnosis or a whole image, from the compiler's call graph."""

import re
from collections import defaultdict
from collections.abc import Iterable
from functools import cache
from pathlib import Path

from hil.bench.toolchain import ROOT, library, run

_NODE = re.compile(r'node: \{ title: "([^"]+)" label: "[^"]*?(?:\\n(\d+) bytes \(([^)]+)\))?"')
_EDGE = re.compile(r'edge: \{ sourcename: "([^"]+)" targetname: "([^"]+)"')
_EXCEPTION_BYTES = 108  # what a Cortex-M pushes at most, with an FPU and alignment
_Graph = tuple[dict[str, int], dict[str, set[str]]]


def _from_listing(listing: str) -> _Graph:
    """For what the compiler cannot know: assembly, and its own runtime. Every push counts."""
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


def _graph(image: Path, graphs: Iterable[Path]) -> _Graph:
    frames, listed = _from_listing(run(["arm-none-eabi-objdump", "-d", image], ROOT))
    calls = defaultdict(set, listed)
    for text in map(Path.read_text, graphs):
        for title, size, kind in _NODE.findall(text):
            if kind not in ("", "static"):
                raise ValueError(f"{title} has a stack frame that is {kind}")
            name = title.rpartition(":")[2]
            frames[name] = max(frames.get(name, 0), int(size or 0))
        for caller, callee in _EDGE.findall(text):
            calls[caller.rpartition(":")[2]].add(callee.rpartition(":")[2])
    return frames, calls


def worst_stack_bytes(core: str, image: Path, engine: str) -> int:
    """From `work` down, without the engine that is not in use."""
    frames, calls = _graph(image, (path.with_suffix(".ci") for path in library(core)))
    unused = "sonde_dft_" if engine == "bank" else "sonde_bank_"

    def depth(name: str) -> int:
        below = (depth(callee) for callee in calls[name] if not callee.startswith(unused))
        return frames.get(name, 0) + max(below, default=0)

    return depth("work")


def image_stack_bytes(image: Path, graphs: Iterable[Path]) -> int:
    """The main loop at its deepest, with every interrupt on top. A call through a pointer may reach
    any function that nothing calls by name."""
    frames, calls = _graph(image, graphs)
    linked = _from_listing(run(["arm-none-eabi-objdump", "-d", image], ROOT))[0]
    handlers = {name for name in linked if name.endswith("_handler")}
    calls["__indirect_call"] = set(linked).difference(handlers, *calls.values())

    @cache
    def depth(name: str) -> int:
        return frames.get(name, 0) + max(map(depth, calls[name]), default=0)

    interrupts = handlers - {"reset_handler"}
    return depth("reset_handler") + sum(depth(name) + _EXCEPTION_BYTES for name in interrupts)
