import json
import re
from dataclasses import replace

import pytest

from cellsonde.operate.demo import run_demo
from cellsonde.report.page import render
from cellsonde.report.summary import quantity
from tests.profiles import edited


def test_the_demo_is_near_the_truth_and_its_page_stands_alone(cli, tmp_path):
    status, out, _ = cli("demo", "--out", tmp_path / "new", "--json")
    result = json.loads(out)
    assert (status, result["device"], result["bit_exact"]) == (0, "native", True)
    assert [cell["true_soh_percent"] for cell in result["cells"]] == [100, 80]
    for cell in result["cells"]:
        assert cell["soh_percent"] == pytest.approx(cell["true_soh_percent"], abs=3)
        assert cell["r_ohm"] == pytest.approx(cell["true_r_ohm"], rel=0.005)
        assert cell["k_ohm_per_sqrt_s"] == pytest.approx(cell["true_k_ohm_per_sqrt_s"], rel=0.02)
        assert min(cell["odd_rms_v"], cell["even_rms_v"]) > 1e-5
    drive = result["drive"]
    assert abs(drive["soc_percent"] - drive["true_soc_percent"]) < drive["soc_err_percent"] < 5
    assert drive["capacity_ah"] == pytest.approx(drive["true_capacity_ah"], rel=0.05)
    assert drive["r_ratio"] == pytest.approx(drive["true_r_ratio"], rel=0.08)
    page = (tmp_path / "new/report.html").read_text("utf-8")
    assert re.findall(r'(?:src|href)="(.{10})', page) == ["data:image"] * 3
    assert "trained on simulation" in page


def test_text_stays_text_and_absent_values_are_dashes():
    result = run_demo(profile=edited(soh={"model": "none"}))
    page = render(replace(result, device="<script>", bit_exact=False))
    assert "<script>" not in page
    assert "NOT bit-exact" in page
    assert "<td>-</td>" in page


def test_quantities_take_the_right_prefix():
    values = [0.0, 0.99996, 0.026131, -1.5e-6, 1234.0, None]
    expected = ["0.000 V", "1.000 V", "26.13 mV", "-1.500 µV", "1.234 kV", "-"]
    assert [quantity(value, "V") for value in values] == expected
