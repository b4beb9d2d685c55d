"""From sweeps of simulated cells on the device to a model on the device."""

import json

import numpy as np
import pytest
from scipy.stats import rankdata
from sklearn.svm import SVR

import cellsonde
from cellsonde import TwinCell
from cellsonde.profile import load_model

pytestmark = pytest.mark.usefixtures("own_flash")


@pytest.mark.slow
def test_the_papers_route_holds_on_cells_that_it_has_not_seen(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for seed in range(10):
        for soh in (100, 95, 90, 85, 80, 75):
            labels = "--label", f"cell=twin {seed}", "--label", f"soh={soh}"
            cell = "--seed", seed, "--soh", soh, *["--baseline"] * (soh == 100)
            assert cli("measure", "--profile", "nfr", *cell, "--csv", "t.csv", *labels)[0] == 0
    table = "t.csv", "--target", "soh", "--group", "cell", "--features", "nfr_v@*"
    ranking = json.loads(cli("rank", *table, "--json", "--plot", "r.png")[1])
    recipe = "--preset", "nfr", "--profile", "nfr", "-o", "m.json", "--plot", "t.png"
    result = json.loads(cli("train", *table, *recipe, "--json")[1])
    assert result["band_hz"] == ranking["bands"][0]["chosen_hz"]
    assert ranking["bands"][0]["time_saved_percent"] > 90
    assert (result["trained_on"], result["mae"] < 2) == ("simulation", True)
    assert "trained on simulation" in cli("predict", "m.json", "t.csv", "--plot", "p.png")[1]

    assert cli("init", "nfr", "--model", "m.json", "-o", "p.toml")[0] == 0
    errors = []
    for seed, soh in enumerate(np.linspace(77, 98, 20), 100):
        cellsonde.measure(profile="p.toml", twin=TwinCell(seed=seed), baseline=True)
        aged = cellsonde.measure(profile="p.toml", twin=TwinCell(soh, seed=seed))
        errors.append(abs(aged.cells[0].soh_percent - soh))
    print(ranking["bands"], result, f"MAE {np.mean(errors):.2f}, most {max(errors):.2f}")
    assert max(errors) < 4


def sweeps():
    """NFR follows the cycle from 0.5 to 50 Hz, loosely below and not at all above."""
    draw, hertz = np.random.default_rng(0), [0.02, 0.1, 0.5, 2, 10, 50, 200, 1000]
    cell, cycle = np.repeat(range(5), 9), np.tile(np.arange(400, -1, -50), 5)
    table = {"cell": cell, "cycle": cycle, "soh": 100 - cycle / 20}
    for f in hertz:
        scatter = 0 if 0.5 <= f <= 50 else 0.1 if f < 1 else 5
        growth = 1 + cycle / 800 * (1 + cell / 50) + draw.normal(0, scatter, 45)
        table[f"NFR {f} Hz (mV)"] = (4 - np.log10(f)) * (1 + cell / 9) * growth
    return table, hertz


def test_the_band_and_the_time_that_it_saves():
    table, hertz = sweeps()
    (band,) = cellsonde.rank(table, "soh", "cell", age="cycle").bands
    assert (band.correlated_hz, band.chosen_hz) == ((0.5, 50), (0.5, 2, 10, 50))
    assert band.time_saved_percent == pytest.approx(100 - 262 / sum(1 / f for f in hertz))


def test_ties_share_their_rank():
    x, soh = [1, 1, 2, 2, 3, 1], [99, 98, 98, 90, 80, 85]
    (own,) = cellsonde.rank({"x": x, "soh": soh, "cell": range(6)}, "soh", "cell", "x").features
    assert own.spearman == pytest.approx(-np.corrcoef(rankdata(x), rankdata(soh))[0, 1])


def test_the_preset_is_the_papers_svr_on_the_ratio(tmp_path):
    table, _ = sweeps()
    cellsonde.train(table, "soh", "cell", output=tmp_path / "m", preset="nfr", age="cycle")
    ratio, soh = 1 + table["cycle"] / 800 * (1 + table["cell"] / 50), table["soh"]
    z = ((ratio - ratio.mean()) / ratio.std(ddof=1))[:, None]
    svr = SVR(C=8, epsilon=0.1, gamma=1).fit(z, (soh - soh.mean()) / soh.std(ddof=1))
    for given in (table, {"nfr_ratio": ratio}):
        values = [own.value for own in cellsonde.predict(tmp_path / "m", given).predictions]
        assert values == pytest.approx(svr.predict(z) * soh.std(ddof=1) + soh.mean(), abs=0.02)
    assert load_model(tmp_path / "m").gamma == 1

    late = {
        title: values[table["cycle"] >= 100 * (table["cell"] == 0)]
        for title, values in table.items()
    }
    rows = cellsonde.predict(tmp_path / "m", late).predictions
    assert [own.value is None for own in rows] == (late["cell"] == 0).tolist()
    with pytest.raises(cellsonde.InputError, match="cell 0 starts at a soh of 80"):
        cellsonde.train(table, "soh", "cell", output=tmp_path / "m", preset="nfr")
