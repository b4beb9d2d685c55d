"""A small one of each. `make studies` runs them at full size."""

import json
import subprocess
import sys
import time
from contextlib import ExitStack

import numpy as np
import pytest

import cellsonde
from cellsonde import DeviceError, InputError, Record
from cellsonde._types import no_progress
from cellsonde.studies import morris
from cellsonde.studies.alpha import kinetic_setup
from cellsonde.studies.instrument import Excitation, excitation, multisine_levels, multisine_record
from cellsonde.studies.runs import Runner

pytestmark = [
    pytest.mark.usefixtures("physics"),
    pytest.mark.filterwarnings("ignore"),
    pytest.mark.xdist_group("studies"),
]


def study(cli, folder, *arguments):
    options = "--quick", "--out", folder, "--plot", folder / "p.png"
    result = json.loads(cli("study", *arguments, *options, "--json")[1])
    assert result["failed"] == []
    assert "imulated" in cli("study", *arguments, *options)[1]
    return result


@pytest.mark.slow
def test_alpha_shapes_the_levels_and_a_hidden_one_is_found(cli, tmp_path, share_runs):
    share_runs(tmp_path)
    levels = {own["alpha"]: own for own in study(cli, tmp_path, "alpha")["levels"]}
    assert list(levels) == [0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9]
    assert levels[0.5]["even_db"] < min(levels[0.4]["even_db"], levels[0.5]["odd_db"]) - 15
    assert levels[0.8]["odd_db"] < levels[0.8]["even_db"]

    drive = excitation(quick=True)
    other = Excitation(drive.step_s, tuple(0.8 * np.array(drive.c_rates[::-1])))
    hidden = multisine_record(kinetic_setup(10, True), {}, 0.672, other, 0.01)
    small = Record(hidden.time_s, hidden.current_a / 100, hidden.voltage_v)
    result = cellsonde.study_alpha(
        tmp_path, measured=small, period=100, skip=1, capacity_ah=0.05, quick=True
    )
    assert (result.fit.alpha, result.warnings) == (pytest.approx(0.672, abs=0.03), ())

    (tmp_path / "s.json").write_text('{"odd_rms_v": 1, "even_rms_v": 1e-6}')
    doubts = cellsonde.study_alpha(tmp_path, measured=tmp_path / "s.json", quick=True).warnings
    assert ("phases" in doubts[0], "does not explain" in doubts[-1]) == (True, True)
    biased = Record(hidden.time_s, hidden.current_a - 2, hidden.voltage_v)
    with pytest.raises(InputError, match="mean current of -2 A"):
        cellsonde.study_alpha(tmp_path, measured=biased, period=100, skip=1)


@pytest.mark.parametrize(
    ("levels", "cause"),
    [
        ({"odd_rms_v": None}, "odd_rms_v must be a valid number"),
        ({"odd_rms_v": float("nan")}, "odd_rms_v must be a finite number"),
        ({"lines": [{"kind": "excited", "current_a": 2.0}] * 2}, "at 0.4 C rms of 5 Ah"),
        ({"flags": ["clipped"]}, "cannot be fitted"),
        ({"flags": ["not_periodic"]}, "cannot be fitted"),
    ],
)
def test_levels_that_cannot_tell_alpha_are_refused(tmp_path, levels, cause):
    (tmp_path / "s.json").write_text(json.dumps({"odd_rms_v": 1e-3, "even_rms_v": 1e-4} | levels))
    with pytest.raises(InputError, match=cause):
        cellsonde.study_alpha(tmp_path, measured=tmp_path / "s.json")


@pytest.mark.parametrize("factors", [7, 21])
@pytest.mark.slow
def test_morris_ranks_alpha_first(cli, tmp_path, factors, share_runs):
    share_runs(tmp_path)
    effects = study(cli, tmp_path, "morris", "--trajectories", 2, "--factors", factors)["effects"]
    assert {len(own) for own in effects.values()} == {factors}
    assert effects["odd_db"][0]["factor"] == "alpha"
    assert all(own["mu_star"] > 0 for own in effects["voltage_rms_mv"])


def test_a_trajectory_with_a_failed_run_is_left_out_whole(tmp_path, monkeypatch):
    def run(self, title, tasks):
        """Each output is 10 alpha."""
        flags = {"odd_below_noise": False, "even_below_noise": False}
        found = {
            name: dict.fromkeys(morris._OUTPUTS, 10 * own[2]) | flags
            for name, (_, own) in tasks.items()
        }
        return found | {"3 of trajectory 2": None}

    monkeypatch.setattr(Runner, "run", run)
    result = cellsonde.study_morris(tmp_path, trajectories=4)
    first, second, *_ = result.effects["odd_db"]
    assert (result.trajectories, first.factor, first.mu, second.mu_star) == (
        3,
        "alpha",
        pytest.approx(6),
        0,
    )


def test_a_failed_solve_is_reported_and_not_kept(tmp_path):
    setup, drive = kinetic_setup(10, True), excitation(quick=True)
    drives = {"sound": drive, "absurd": Excitation(100.0, drive.c_rates)}
    tasks = {name: (multisine_levels, (setup, {}, 0.5, own, 0.0)) for name, own in drives.items()}
    runner = Runner(tmp_path, None, no_progress)
    found = runner.run("", tasks)
    assert (found["sound"]["odd_db"] < 0, found["absurd"]) == (True, None)
    assert "the run absurd failed: the DFN has no solution" in runner.warnings[0]
    assert len(list(tmp_path.glob("runs/*"))) == 1
    with pytest.raises(DeviceError, match="every run failed"):
        runner.run("", {"absurd": tasks["absurd"]})


@pytest.mark.slow
def test_ageing_writes_a_table_and_a_model(cli, tmp_path, share_runs):
    share_runs(tmp_path)
    result = study(cli, tmp_path, "ageing", "--cycles", 200, "--cells", 4)
    health, r_ohm = ([own[key] for own in result["checkups"]] for key in ("soh_percent", "r_ohm"))
    assert 100 == health[0] > health[1] > health[2] > 90
    assert r_ohm[2] > r_ohm[0]
    assert result["rise"]["film_ohm"] > 5 * abs(result["rise"]["lost_lithium_ohm"])
    early, late = result["forecasts"][1]["errors_percent"]
    assert late > early == pytest.approx(0.74)
    assert late / early == pytest.approx(2**0.5, rel=0.05)  # the film grows with the root of time
    assert 1 < result["forecasts"][0]["rate_factor"] < result["forecasts"][1]["rate_factor"]
    assert result["training"]["mae"] < 0.6 * result["training"]["mean_mae"]
    rests = result["checkups"][0]["discharge"]
    assert min(own["r_ohm"] for own in rests) < r_ohm[0] < max(own["r_ohm"] for own in rests)
    assert result["training"]["trained_on"] == "simulation"
    assert len(cellsonde.predict(tmp_path / "ageing_model.json", result["table"]).predictions) == 12


@pytest.mark.slow
def test_design_resumes_and_is_the_same_on_a_cluster(cli, tmp_path):
    points = study(cli, tmp_path, "design")["points"]
    r_ohm = np.reshape([own["r_ohm"] for own in points], (2, 2, 2))
    assert r_ohm[0, 0, 0] > r_ohm[0, 0, 1]
    assert np.diff(r_ohm[1, 1]) > np.diff(r_ohm[0, 1]) > 0
    lost, cut, *_ = sorted(tmp_path.glob("runs/*"))
    lost.unlink()
    cut.write_text('{"resu')
    seen = []
    local = cellsonde.study_design(tmp_path, quick=True, progress=lambda *own: seen.append(own[1]))
    assert (seen, [own.r_ohm for own in local.points]) == ([6, 7, 8], r_ohm.ravel().tolist())

    with ExitStack() as stack:

        def start(*arguments):
            command = [
                sys.executable,
                "-m",
                "dask",
                *arguments,
                "--host",
                "127.0.0.1",
                "--no-dashboard",
            ]
            command += [
                "--dashboard-address",
                "127.0.0.1:0",
                "--scheduler-file",
                tmp_path / "s.json",
            ]
            stack.callback(stack.enter_context(subprocess.Popen(command, cwd=tmp_path)).kill)

        start("scheduler", "--port", "0")
        for _ in range(2):
            start("worker", "--nthreads", "1", "--no-nanny")
        from distributed import Client

        for _ in range(300):
            if (tmp_path / "s.json").exists():
                break
            time.sleep(0.1)
        client = stack.enter_context(Client(scheduler_file=str(tmp_path / "s.json")))
        client.wait_for_workers(2, timeout=60)
        assert (
            cellsonde.study_design(tmp_path / "far", quick=True, scheduler=client.scheduler.address)
            == local
        )
        assert all(client.run(lambda dask_worker: dask_worker.state.executed_count).values())
