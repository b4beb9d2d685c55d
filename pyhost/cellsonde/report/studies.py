"""Figures of the physics studies."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from cellsonde.report.canvas import BLUE, GREEN, ORANGE, column, panels_of
from cellsonde.studies.ageing import AgeingStudy, Checkup
from cellsonde.studies.alpha import AlphaStudy
from cellsonde.studies.design import DesignStudy
from cellsonde.studies.morris import MorrisStudy

_TITLES = {
    "odd_db": "Odd level / dB",
    "even_db": "Even level / dB",
    "voltage_rms_mv": "Rms voltage / mV",
}
_MARKERS = "osD^v<>"  # of the strongest factors


def alpha_figure(result: AlphaStudy) -> Figure:
    figure, (panel,) = panels_of(1, 1)
    for name, colour in (("linear", BLUE), ("odd", ORANGE), ("even", GREEN)):
        levels = column(result.levels, f"{name}_db")
        panel.plot(column(result.levels, "alpha"), levels, "o-", color=colour, label=name)
    if fit := result.fit:
        measured = [fit.measured_odd_db, fit.measured_even_db]
        panel.plot([fit.alpha] * 2, measured, "kx", ms=9, label=f"measured; alpha = {fit.alpha}")
    panel.set(xlabel="Anodic transfer coefficient", ylabel="Level / dB re 1 V peak")
    panel.set_title(
        f"Simulated, at {result.soc_percent:g} % charge; exponents of i0 {result.exponents}"
    )
    panel.legend(frameon=False)
    return figure


def morris_figure(result: MorrisStudy) -> Figure:
    figure, panels = panels_of(1, 3)
    shares: dict[str, float] = {}
    for effects in result.effects.values():
        for own in effects:
            share = own.mu_star / (effects[0].mu_star or 1)
            shares[own.factor] = max(shares.get(own.factor, 0), share)
    named = sorted(shares, key=lambda factor: -shares[factor])[: len(_MARKERS)]
    styles = {name: f"C{n}{_MARKERS[n]}" for n, name in enumerate(named)}
    for panel, (output, effects) in zip(panels, result.effects.items(), strict=True):
        for own in effects:
            style = styles.get(own.factor, "k.")
            panel.plot(own.mu_star, own.sigma, style, label=own.factor)
            panel.plot(own.mu, own.sigma, style, mfc="none")
        panel.set(
            title=_TITLES[output], xlabel="μ* (filled), μ (open)", ylabel="Standard deviation"
        )
    marks = dict(zip(*panels[0].get_legend_handles_labels()[::-1], strict=True))
    figure.legend(handles=[marks[own] for own in named], loc="outside right center", frameon=False)
    figure.suptitle(
        f"Simulated, at {result.soc_percent:g} % charge; {result.trajectories} trajectories"
    )
    return figure


def design_figure(result: DesignStudy) -> Figure:
    figure, panels = panels_of(1, 2)
    axes = ("porosity", "Porosity", 1), ("radius_m", "Particle radius / µm", 1e6)
    for panel, (quantity, label, size) in zip(panels, axes, strict=True):
        for electrode, colour in (("negative", BLUE), ("positive", ORANGE)):
            own = [p for p in result.points if (p.electrode, p.quantity) == (electrode, quantity)]
            points = size * column(own, "value"), 1e3 * column(own, "r_ohm")
            panel.plot(*points, "o-", color=colour, label=electrode)
        panel.set(xlabel=label, ylabel="R / mΩ")
    panels[0].legend(frameon=False)
    figure.suptitle("Simulated, at half charge")
    return figure


def _draw_map(
    figure: Figure, panel: Axes, checkups: tuple[Checkup, ...], name: str, label: str
) -> None:
    """The charge lies left of zero, and the discharge right."""
    rests = [
        (sign * rest.charge_ah, own.cycle, 1e3 * getattr(rest, name))
        for own in checkups
        for sign, part in ((-1, own.charge), (1, own.discharge))
        for rest in part
    ]
    charge, cycle, values = np.reshape(rests, (-1, 3)).T
    scale = Normalize(*np.percentile(values, [2, 92])) if rests else None
    points = panel.scatter(charge, cycle, 130, values, marker="|", linewidths=2.2, norm=scale)
    panel.set(xlabel="Charged (left) or discharged (right) / Ah", ylabel="Cycle")
    panel.grid(visible=False)
    figure.colorbar(points, ax=panel, label=label, extend="both")


def ageing_figure(result: AgeingStudy) -> Figure:
    figure, (capacity, resistance, r_map, k_map, causes, forecast) = panels_of(3, 2)
    cycles = column(result.checkups, "cycle")
    capacity.plot(cycles, column(result.checkups, "soh_percent"), "o-", color=BLUE)
    capacity.set(xlabel="Cycle", ylabel="Capacity / %")
    resistance.plot(cycles, 1e3 * column(result.checkups, "r_ohm"), "o-", color=BLUE)
    resistance.set(xlabel="Cycle", ylabel="R at half charge / mΩ")
    _draw_map(figure, r_map, result.checkups, "r_ohm", "R / mΩ")
    _draw_map(figure, k_map, result.checkups, "k_ohm_per_sqrt_s", "k / (mΩ/√s)")
    if result.rise:
        names = ["interaction", "electrolyte_volume", "film", "lost_lithium"]
        sizes = [1e3 * getattr(result.rise, f"{name}_ohm") for name in names]
        causes.barh([name.replace("_", " ") for name in names], sizes, color=BLUE)
    causes.set_xlabel("Rise of R / mΩ")
    for own in result.forecasts:
        later = own.fitted_cycle + 100 * np.arange(len(own.errors_percent))
        forecast.plot(later, own.errors_percent, ".-", label=f"{own.early_error_percent} % early")
        forecast.legend(frameon=False, fontsize=8)
    forecast.set(xlabel="Cycle", ylabel="Error of the forecast / %")
    figure.suptitle("Simulated ageing")
    return figure
