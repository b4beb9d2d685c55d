import json
import os
import shutil
import subprocess
import sys

import pytest

import cellsonde


@pytest.mark.slow
def test_a_wheel_made_from_the_sdist_works_away_from_the_checkout(
    pytestconfig, tmp_path, cross_tools
):
    source, site = tmp_path / "source", tmp_path / "site"
    junk = shutil.ignore_patterns(".*", "build", "*.so", "*.egg-info", "__pycache__")
    shutil.copytree(pytestconfig.rootpath, source, ignore=junk)
    script = f"from setuptools.build_meta import build_sdist; build_sdist({str(tmp_path)!r})"
    subprocess.run([sys.executable, "-c", script], cwd=source, check=True, capture_output=True)
    shutil.rmtree(source)
    pip = [sys.executable, "-m", "pip", "install", "-q", "--no-deps", "--no-build-isolation"]
    subprocess.run([*pip, "--no-index", "--target", site, *tmp_path.glob("*.tar.gz")], check=True)
    assert (site / "cellsonde/py.typed").exists()

    def run(*arguments):
        script = "import cellsonde.cli as c, sys; print(c.__file__, file=sys.stderr); c.main()"
        result = subprocess.run(
            [sys.executable, "-c", script, *arguments, "--json"],
            cwd=tmp_path,
            env=os.environ | {"PYTHONPATH": str(site), "CELLSONDE_CACHE": str(tmp_path / "cache")},
            capture_output=True,
            text=True,
            check=True,
        )
        assert result.stderr.startswith(str(site))
        return json.loads(result.stdout)

    assert run("demo", "--profile", "tiny")["bit_exact"]
    assert (tmp_path / "report.html").exists()
    assert (tmp_path / run("build", "--board", "microbit")["hex"]).exists()
    run("export", "tiny", "-o", "exported")
    assert cellsonde.export("tiny", tmp_path / "exported", check=True).stale == ()
