"""What the host tests and the HIL tests share."""

import importlib.util
import os
import shutil
import signal
import sys
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

# The tests already fill every core.
os.environ.setdefault("OMP_NUM_THREADS", "1")

settings.register_profile(
    "quick",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=int(os.environ.get("CELLSONDE_EXAMPLES", "60")),
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("quick")

# tests/test_sanitizers.py runs the same tests on a binding built with sanitizers.
if binding := os.environ.get("CELLSONDE_TEST_BINDING"):
    spec = importlib.util.spec_from_file_location("cellsonde._sonde", binding)
    sys.modules[spec.name] = importlib.util.module_from_spec(spec)


def pytest_addoption(parser):
    parser.addoption("--device", help="the one device that the HIL suite runs on")
    parser.addoption("--profile", help="the profile that it holds, unless that is a preset")


def needs(present, what):
    if not present:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{what} is missing")


@pytest.fixture(scope="session")
def data(pytestconfig):
    folder = Path(os.environ.get("CELLSONDE_DATA", pytestconfig.rootpath / "../shared/data"))
    needs(folder.is_dir(), f"{folder} (CELLSONDE_DATA)")
    return folder.resolve()


@pytest.fixture(scope="session")
def cross_tools():
    for tool in ("arm-none-eabi-gcc", "qemu-system-arm"):
        needs(shutil.which(tool), tool)


@pytest.fixture(scope="session")
def physics():
    for module in ("pybamm", "SALib", "distributed"):
        needs(importlib.util.find_spec(module), module)


@pytest.fixture(scope="session", autouse=True)
def _own_files(pytestconfig, tmp_path_factory):
    os.environ["CELLSONDE_FLASH"] = str(tmp_path_factory.mktemp("state") / "native.flash")
    os.environ["CELLSONDE_CACHE"] = str(pytestconfig.rootpath / "build/images")


@pytest.fixture
def share_runs(tmp_path_factory):
    """Lets a study's folder resume from the runs of other tests in the group "studies"."""

    def share(folder):
        runs = tmp_path_factory.getbasetemp() / "runs"
        for own in (runs, folder):
            own.mkdir(exist_ok=True)
        (folder / "runs").symlink_to(runs)

    return share


@pytest.fixture
def own_flash(tmp_path, monkeypatch):
    monkeypatch.setenv("CELLSONDE_FLASH", str(tmp_path / "native.flash"))
    return tmp_path / "native.flash"


@pytest.fixture
def cli(capsys):
    """Runs the command in this process, and returns its exit status, stdout and stderr."""
    from cellsonde.cli import main

    def run(*arguments):
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
        return stop.value.code, *capsys.readouterr()

    return run
