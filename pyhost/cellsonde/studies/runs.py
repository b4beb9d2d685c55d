"""Runs a study's simulations: on every core or on a cluster, and each only once."""

import hashlib
import json
import threading
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from importlib.metadata import version
from pathlib import Path
from typing import Any

from cellsonde._errors import DeviceError, InputError
from cellsonde._extras import extra
from cellsonde._types import Progress, StrPath
from cellsonde.twin.dfn import SolveError
from cellsonde.twin.dfn_equations import load_pybamm

Task = tuple[Callable[..., Any], tuple[Any, ...]]
"""A function that returns what JSON can hold, and arguments whose repr says all about them."""

_ONE_AT_A_TIME = threading.Lock()  # a worker's threads share its models
_CONNECT_S = 10


@dataclass(frozen=True)
class FailedRun:
    run: str
    reason: str


def _attempt(name: str, task: Task) -> tuple[str, Any, str | None]:
    with _ONE_AT_A_TIME:
        try:
            return name, task[0](*task[1]), None
        except SolveError as error:
            return name, None, str(error)


@dataclass
class Runner:
    out: StrPath
    scheduler: str | None
    progress: Progress
    failed: list[FailedRun] = field(default_factory=list)

    def __post_init__(self) -> None:
        load_pybamm()
        Path(self.out, "runs").mkdir(parents=True, exist_ok=True)

    @property
    def warnings(self) -> list[str]:
        return [f"the run {own.run} failed: {own.reason}" for own in self.failed]

    def _path(self, task: Task) -> Path:
        function, arguments = task
        identity = function.__qualname__, arguments, version("cellsonde"), version("pybamm")
        return Path(
            self.out, "runs", hashlib.sha256(repr(identity).encode()).hexdigest()[:24] + ".json"
        )

    def run(self, title: str, tasks: Mapping[str, Task]) -> dict[str, Any]:
        """Each task's result by its name; None if it failed, and then it is not kept."""
        results: dict[str, Any] = {}
        for name, task in tasks.items():
            try:
                results[name] = json.loads(self._path(task).read_text())["result"]
            except (OSError, ValueError, KeyError, TypeError):
                continue
        self.progress(title, len(results), len(tasks))
        reasons, todo = {}, {name: task for name, task in tasks.items() if name not in results}
        for name, result, reason in self._finished(todo) if todo else ():
            results[name] = json.loads(json.dumps(result))
            if reason:
                reasons[name] = reason
            else:
                partial = self._path(todo[name]).with_suffix(".part")
                partial.write_text(json.dumps({"run": name, "result": result}, allow_nan=False))
                partial.replace(self._path(todo[name]))
            self.progress(title, len(results), len(tasks))
        self.failed += [FailedRun(name, reasons[name]) for name in tasks if name in reasons]
        if len(reasons) == len(tasks):
            raise DeviceError(f"every run failed; {self.warnings[-1]}")
        return {name: results[name] for name in tasks}

    def _finished(self, todo: Mapping[str, Task]) -> Iterator[tuple[str, Any, str | None]]:
        if not self.scheduler:
            from joblib import Parallel, delayed

            jobs = (delayed(_attempt)(*own) for own in todo.items())
            yield from Parallel(-1, batch_size=1, return_as="generator_unordered")(jobs)
            return
        distributed = extra("distributed", "cluster")
        try:
            client = distributed.Client(self.scheduler, timeout=_CONNECT_S, set_as_default=False)
        except ValueError as error:
            raise InputError(f"--scheduler {self.scheduler}: {error}") from None
        except OSError as error:
            raise DeviceError(f"no Dask scheduler answers at {self.scheduler}: {error}") from None
        with client:
            # Dask would take a bare tuple that starts with a function for a task of its own.
            futures = [
                client.submit(_Sealed(name, task), pure=False) for name, task in todo.items()
            ]
            for future in distributed.as_completed(futures, loop=client.loop):
                yield future.result()


@dataclass(frozen=True)
class _Sealed:
    name: str
    task: Task

    def __call__(self) -> tuple[str, Any, str | None]:
        return _attempt(self.name, self.task)
