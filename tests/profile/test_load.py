import re

import pytest

from cellsonde import InputError, init
from cellsonde.profile import PRESETS, load_profile


@pytest.fixture
def path(tmp_path):
    init("tiny", tmp_path / "cell.toml")
    return tmp_path / "cell.toml"


@pytest.mark.parametrize("preset", PRESETS)
def test_init_writes_the_preset_with_a_comment_on_every_key(preset, tmp_path):
    init(preset, tmp_path / "p.toml")
    assert load_profile(tmp_path / "p.toml") == load_profile(preset)
    lines = re.sub(r"\n(ocv_v|freq)", r" # \1", (tmp_path / "p.toml").read_text()).splitlines()
    keys = [line for line in lines[2:] if "=" in line]
    assert all(" # " in line and not line.endswith("None") for line in keys)


def test_init_keeps_an_existing_file(path):
    with pytest.raises(InputError, match="exists"):
        init("m50", path)
    assert load_profile(path) == load_profile("tiny")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_a_profile_saved_on_windows_loads(path, encoding):
    path.write_text("# 25 °C\n" + path.read_text(), encoding, newline="\r\n")
    assert load_profile(path) == load_profile("tiny")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("rms_a =", "rms_amps =", r"multisine.rms_amps is not a key \(is it multisine.rms_a\?\)$"),
        ("rms_a = 2.5", "", "multisine.rms_a is missing"),
        ("rms_a = 2.5", 'rms_a = "2.5"', "multisine.rms_a must be a valid number"),
        ("rms_a = 2.5", "rms_a = nan", "multisine.rms_a must be a finite"),
        ("rms_a = 2.5", "rms_a = 2,5", r"line \d+"),
        ("count = 1", "count = 17", "cell.count must be less than or equal to 16"),
        ("max_bin = 48", "max_bin = 500", "multisine.max_bin must be below half"),
        ("[0.2, 1.0]", "[1.0, 0.2]", "ici.window_s must rise"),
        ("rest_step_s = 0.02", "rest_step_s = 0.5", "ici.rest_step_s puts 2 points"),
        ("load_s = 120.0", "load_s = 3", "ici.load_s"),
        ("version = 1", "version = 2\nnew = 1", "version is 2, which this release cannot read$"),
    ],
)
def test_a_mistake_is_named_with_its_file_and_key(path, old, new, message):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))
    with pytest.raises(InputError, match=f"cell.toml: .*{message}"):
        load_profile(path)


def test_a_models_path_is_relative_to_its_profile(path):
    path.write_text(path.read_text().replace('= "default"', '= "soh.json"'))
    assert load_profile(path).soh.model == str(path.with_name("soh.json"))
