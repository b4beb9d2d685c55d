import json
import os
import shutil
import subprocess
import sys


def test_an_installed_package_builds_an_image_away_from_the_checkout(
    pytestconfig, tmp_path, cross_tools
):
    source, site = tmp_path / "source", tmp_path / "site"
    junk = shutil.ignore_patterns(".*", "build", "*.so", "*.egg-info", "__pycache__")
    shutil.copytree(pytestconfig.rootpath, source, ignore=junk)
    pip = [sys.executable, "-m", "pip", "install", "-q", "--no-deps", "--no-build-isolation"]
    subprocess.run([*pip, "--no-index", "--target", site, source], check=True)
    shutil.rmtree(source)

    script = "import cellsonde.cli as c, sys; print(c.__file__, file=sys.stderr); c.main()"
    result = subprocess.run(
        [sys.executable, "-c", script, "demo", "--device", "qemu:microbit", "--json"],
        cwd=tmp_path,
        env=os.environ | {"PYTHONPATH": str(site), "CELLSONDE_CACHE": str(tmp_path / "cache")},
        capture_output=True,
        text=True,
        check=True,
    )
    assert result.stderr.startswith(str(site))
    assert json.loads(result.stdout)["bit_exact"]
    assert (tmp_path / "report.html").exists()
