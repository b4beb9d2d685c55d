import json

import numpy as np
import pytest
from scipy.signal import lfilter

import cellsonde
from cellsonde import InputError, Record, TwinCell
from cellsonde.identify.curves import knots_of
from cellsonde.profile.cell_model import load_cell_model
from hil import detections
from tests.profiles import edited
from tests.signals import realisations

pytestmark = pytest.mark.usefixtures("own_flash")


def slow(v):
    return 0.5 * v + sum(lfilter([0, 1 - pole], [1, -pole], v) for pole in (0.999, 0.97, 0.6))


def ringing(v):
    return lfilter([0.2, -0.16], np.poly([0.9 + 0.2j, 0.9 - 0.2j, 0.5]).real, v)


def identify(system, count=4, **options):
    *fitted, held = realisations(system, count, **options)
    return cellsonde.identify_models(fitted, held, 1000)


def found(result):
    return [(own.kind, own.direction, own.curve) for own in result.limits]


@pytest.mark.parametrize(
    ("amperes", "volts", "linear"), [(2e-6, 1e-4, slow), (300, 2, slow), (1e-3, 0.05, ringing)]
)
def test_a_hammerstein_wiener_system_is_found_at_any_scale(amperes, volts, linear):
    def system(u):
        x = linear(np.maximum(u, -1.2))
        return np.where(x < -0.7, 3 * x + 1.4, x)

    result = identify(system, amperes=amperes, volts=volts, noise=1e-3)
    assert result.models["hammerstein_wiener"].fit_percent > 98
    assert result.best == "hammerstein_wiener"
    for own in result.models.values():
        assert own.fit_percent == pytest.approx(own.float_fit_percent, abs=0.05)
        assert own.largest_pole < 1
    assert set(found(result)) == {
        ("charge_transfer", "discharge", "input"),
        ("mass_transport", "discharge", "output"),
    }


@pytest.mark.parametrize(
    ("system", "best", "limits"),
    [
        (slow, "linear", []),
        (lambda u: slow(u - 0.12 * u**2), "hammerstein", [("charge_transfer", "charge", "input")]),
        (
            lambda u: slow(np.minimum(u, 1)),
            "hammerstein_wiener",
            [("charge_transfer", "charge", "input")],
        ),
        (lambda u: np.exp(0.3 * slow(u)), "wiener", [("mass_transport", "charge", "output")]),
    ],
)
def test_the_simplest_model_that_fits_is_best_and_its_limit_is_named(system, best, limits):
    result = identify(system)
    assert (result.best, result.models[best].fit_percent > 98) == (best, True)
    assert [own for own in found(result) if own[1] == "charge"] == limits


def test_two_bends_that_cancel_are_both_named():
    def system(u):
        x = slow(np.where(u < 0, np.arcsinh(u), u)) / 2
        return np.where(x < 0, x - 0.8 * x**2, x)

    assert set(found(identify(system))) == {
        ("charge_transfer", "discharge", "input"),
        ("mass_transport", "discharge", "output"),
    }


@pytest.mark.parametrize("bias", [-4, -50, 10])
def test_a_biased_current_is_fitted_about_its_mean_and_read_on_its_side(bias, tmp_path):
    *fitted, held = (
        Record(own.time_s, own.current_a + bias, own.voltage_v)
        for own in realisations(lambda u: slow(np.arcsinh((u + 4 * np.sign(bias)) / 2)), 4)
    )
    result = cellsonde.identify_models(fitted, held, 1000, output=tmp_path / "m.json")
    assert result.models["hammerstein_wiener"].fit_percent > 98
    for own in result.models.values():
        assert own.fit_percent == pytest.approx(own.float_fit_percent, abs=0.05)
    assert found(result) == [("charge_transfer", "charge" if bias > 0 else "discharge", "input")]
    with pytest.raises(InputError, match=f"about a current of {bias} A"):
        cellsonde.measure(profile=edited("solid-state", detectors={"model": f"{tmp_path}/m.json"}))


def test_a_file_of_another_cell_or_state_is_named():
    *others, own = realisations(slow, 3)

    def average(gain=1, bias=0):
        odd = Record(own.time_s, own.current_a + bias, gain * own.voltage_v, name="odd")
        return cellsonde.bla([*others, odd], 1000).warnings

    assert average() == ()
    assert "odd has a median |Z|" in average(gain=1.5)[0]
    assert "odd has a mean current of -4 A" in average(bias=-4)[0]
    for gain, cause in ((3, "odd has .* not of one cell"), (0, "odd: the voltage is constant")):
        with pytest.raises(InputError, match=cause):
            average(gain)


def test_one_realisation_of_one_period_gives_a_fit_and_no_variances():
    result = identify(lambda u: slow(np.tanh(u)), 2, periods=1)
    assert result.models["hammerstein_wiener"].fit_percent > 95
    assert {(line.noise_ohm, line.distortion_ohm) for line in result.bla.lines} == {(None, None)}
    assert "one realisation" in result.warnings[0]


def test_noise_and_a_reversed_current_are_not_read_as_a_limit():
    assert "No model fits" in identify(slow, noise=2).verdict
    assert "--flip-current" in identify(lambda u: -slow(np.tanh(u))).verdict


def test_bad_input_names_its_cause():
    one, other = realisations(slow, 2)
    flat = Record(other.time_s, other.current_a, 0 * other.voltage_v, name="flat")
    for held, options, cause in (
        (one, {}, "needs another realisation"),
        (flat, {}, "flat: the voltage is constant"),
        (other, {"order": 9}, "--order is 1 to 8"),
        (other, {"output": "/dev/null/m.json"}, "folder that exists"),
    ):
        with pytest.raises(InputError, match=cause):
            cellsonde.identify_models([one], held, 1000, **options)


@pytest.mark.slow
def test_the_sound_and_the_poor_solid_state_cell(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    results = {}
    for name, conductivity in (("sound", 1), ("poor", 0.1)):
        cell = "--profile", "solid-state", "--conductivity", conductivity, "--record", name
        (own,) = json.loads(cli("measure", *cell, "--json")[1])["diagnoses"]
        files = [f"{name}/simulated_{n}.csv" for n in range(1, 5)]
        lines = json.loads(
            cli("bla", *files, "--period", 2500, "--skip", 1, "--json", "--plot", "b.png")[1]
        )["lines"]
        for key in ("z_re_ohm", "noise_ohm", "distortion_ohm"):
            assert [line[key] for line in lines] == pytest.approx(
                [line[key] for line in own["bla"]["lines"]], 0.01, 2e-4
            )
        options = "--period", 2500, "--skip", 1, "-o", f"{name}.json", "--plot", "i.png", "--json"
        results[name] = own | json.loads(
            cli("identify", *files[:3], "--validate", files[3], *options)[1]
        )
    sound, poor = results.values()
    assert (sound["spectrum"]["sinad_db"], poor["spectrum"]["sinad_db"]) == pytest.approx(
        (50, 15), abs=3
    )
    assert (sound["detected"], poor["detected"]) == ([], ["distorted"])
    assert (sound["best"], sound["limits"]) == ("linear", [])
    fits = {name: model["fit_percent"] for name, model in poor["models"].items()}
    assert fits["hammerstein_wiener"] >= fits["linear"] + 15
    assert "mass-transport limit on discharge" in poor["verdict"]

    files = sorted(tmp_path.glob("sound/*"))
    model = (
        cellsonde.identify_models(files[:3], files[3], 2500, skip=1)
        .models["hammerstein_wiener"]
        .model
    )
    for curve in (model.input, model.output):
        np.testing.assert_allclose(curve.values, knots_of(curve), atol=0.03 * max(curve.values))

    watched = edited("solid-state", detectors={"model": "poor.json"})
    (own,) = cellsonde.measure(profile=watched, twin=TwinCell(conductivity=0.1)).diagnoses
    assert own.residual_percent == pytest.approx(100 - fits[poor["best"]], abs=0.5)
    assert load_cell_model("poor.json").structure == poor["best"]
    with pytest.raises(InputError, match="fitted at 10 Hz"):
        cellsonde.measure(profile=edited("tiny", detectors={"model": "poor.json"}))


@pytest.mark.slow
def test_both_detectors_tell_poor_cells_from_sound_ones():
    counts = detections.count(8)
    assert (counts["sound"]["cells"], counts["sound"]["any"]) == (4, 0)
    assert (counts["poor"]["distorted"], counts["poor"]["off_model"]) == (2, 2)


def test_a_model_keeps_the_skew_that_the_bla_removes(tmp_path):
    multisine = {"period": 250, "max_bin": 30, "excited_lines": 8, "periods": 2, "realisations": 3}
    plain, skewed = (
        edited("solid-state", multisine=multisine, front_end={"skew_s": s}, soh={"model": "none"})
        for s in (0, 0.09)
    )
    cellsonde.measure(profile=plain, record=tmp_path)
    *fitted, held = sorted(tmp_path.glob("*.csv"))
    one, other = (cellsonde.identify_models(fitted, held, profile=own) for own in (plain, skewed))
    assert other.models["linear"].model == one.models["linear"].model
    assert one.bla.lines != other.bla.lines == cellsonde.bla(fitted, profile=skewed).lines
