"""Figures of logs, of stored results and of gauge studies."""

from collections.abc import Sequence

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, MaxNLocator

from cellsonde.analysis.gauge import Gauge
from cellsonde.analysis.ici import IciResult
from cellsonde.analysis.pulse import PulseResult
from cellsonde.analysis.results import Interruption
from cellsonde.operate.history import Entry
from cellsonde.records import Record
from cellsonde.report.canvas import BLUE, GREY, ORANGE, column, panels_of


def _group(fit: Interruption) -> str:
    if fit.flags:
        return "flagged"
    return "charge" if (fit.current_a or 0) > 0 else "discharge"


def ici_figure(result: IciResult) -> Figure:
    figure, panels = panels_of(2, 1, share=True)
    quantities = [("r_ohm", "r_err_ohm", "R / Ω")]
    quantities.append(("k_ohm_per_sqrt_s", "k_err_ohm_per_sqrt_s", "k / (Ω/√s)"))
    groups = {"charge": ORANGE, "discharge": BLUE, "flagged": GREY}
    for panel, (value, error, label) in zip(panels, quantities, strict=True):
        for group, colour in groups.items():
            if fits := [fit for fit in result.interruptions if _group(fit) == group]:
                points = (
                    1000 * column(fits, "charge_ah"),
                    column(fits, value),
                    column(fits, error),
                )
                panel.errorbar(*points, fmt=".", color=colour, lw=1, label=group)
        panel.set_ylabel(label)
        panel.yaxis.set_major_formatter(EngFormatter())
    panels[-1].set_xlabel("Charge since the current turned / mAh")
    if result.interruptions:
        panels[0].legend(frameon=False, title="± 1 standard error")
    return figure


def map_figure(result: IciResult) -> Figure:
    """R and k as colour, over charge and cycle. Flagged fits are left out."""
    figure, panels = panels_of(2, 2, share=True)
    fits = [fit for fit in result.interruptions if not fit.flags]
    size = float(np.clip(130 / len({fit.cycle for fit in fits} or {0}), 1, 9)) ** 2
    for row, (name, label) in enumerate((("r_ohm", "R / Ω"), ("k_ohm_per_sqrt_s", "k / (Ω/√s)"))):
        scale = Normalize(*np.percentile(column(fits, name), [2, 98])) if fits else Normalize()
        for panel, title, sign in zip(
            panels[2 * row :], ("Charge", "Discharge"), (1, -1), strict=False
        ):
            own = [fit for fit in fits if sign * (fit.current_a or 0) > 0]
            where = 1000 * column(own, "charge_ah"), column(own, "cycle")
            points = panel.scatter(
                *where, size, column(own, name), marker="s", norm=scale, linewidths=0
            )
            panel.set(
                title="" if row else title,
                ylabel="Cycle",
                xlabel="Charge since the current turned / mAh" * row,
            )
            panel.yaxis.set_major_locator(MaxNLocator(integer=True))
        figure.colorbar(
            points,
            ax=panels[2 * row : 2 * row + 2],
            label=label,
            format=EngFormatter(),
            extend="both",
        )
    return figure


def pulse_figure(result: PulseResult) -> Figure:
    figure, panels = panels_of(2, 1, share=True)
    for panel, name, label in zip(
        panels, ("r_ohm", "power_w"), ("R / Ω", "Power / W"), strict=True
    ):
        for group, colour, sign in (("charge", ORANGE, 1), ("discharge", BLUE, -1)):
            own = [pulse for pulse in result.pulses if sign * pulse.current_a > 0]
            panel.plot(
                column(own, "time_s") / 3600, column(own, name), "o", color=colour, label=group
            )
        flagged = [pulse for pulse in result.pulses if pulse.flags]
        panel.plot(column(flagged, "time_s") / 3600, column(flagged, name), "kx", label="flagged")
        panel.set_ylabel(label)
        panel.yaxis.set_major_formatter(EngFormatter())
    panels[0].legend(frameon=False)
    panels[1].set_xlabel("Time / h")
    return figure


def record_figure(record: Record) -> Figure:
    unit, scale = ("h", 3600) if np.ptp(record.time_s) > 7200 else ("s", 1)
    figure, panels = panels_of(2, 1, share=True)
    for panel, values, label in zip(
        panels, (record.voltage_v, record.current_a), ("Voltage / V", "Current / A"), strict=True
    ):
        panel.plot((record.time_s - record.time_s[0]) / scale, values, color=BLUE, lw=1)
        panel.set_ylabel(label)
    panels[1].set_xlabel(f"Time since the first sample / {unit}")
    return figure


def gauge_figure(result: Gauge) -> Figure:
    figure = Figure(figsize=(7, 2.5), layout="constrained")
    panel = figure.subplots()
    shares = [
        result.residual_variance_percent,
        result.factor_variance_percent,
        result.part_variance_percent,
    ]
    panel.bar_label(panel.barh(["residual", "factor", "parts"], shares, color=BLUE), fmt=" %.1f %%")
    panel.set(
        xlabel="Share of the variance / %",
        xlim=(0, 112),
        title=f"Total scatter {result.total_percent:.2f} %",
    )
    return figure


def history_figure(entries: Sequence[Entry]) -> Figure:
    figure, panels = panels_of(3, 1, share=True)
    quantities = {"soh_percent": "SoH / %", "r_ohm": "R / Ω", "k_ohm_per_sqrt_s": "k / (Ω/√s)"}
    results = [entry for entry in entries if entry.kind != "fault"]
    for index, (simulated, cell) in enumerate(
        sorted({(e.simulated, e.cell or 0) for e in results})
    ):
        own = [entry for entry in results if (entry.simulated, entry.cell) == (simulated, cell)]
        order = np.array([entry.number or 0 for entry in own])
        label, colour = (
            f"cell {cell}" + " (simulated)" * simulated,
            colormaps["tab20"](2 * index % 20 + index // 10 % 2),
        )
        for panel, name in zip(panels, quantities, strict=True):
            values = column(own, name)
            sound = np.array([not set(entry.flags) - {"differs", "sinks"} for entry in own])
            new = np.array([entry.kind == "baseline" for entry in own])
            panel.plot(order[sound], values[sound], ".", color=colour, label=label)
            panel.plot(order[~sound], values[~sound], "x", color=colour, ms=4)
            panel.plot(order[new], values[new], "o", color=colour, ms=9, fillstyle="none")
    for panel, label in zip(panels, quantities.values(), strict=True):
        panel.set_ylabel(label)
        for entry in entries:
            if entry.kind == "fault":
                panel.axvline(entry.number or 0, color=GREY, lw=1)
    for panel in panels[1:]:
        panel.yaxis.set_major_formatter(EngFormatter())
    model = "; SoH model trained on simulation" * any(
        e.soh_trained_on == "simulation" for e in entries
    )
    panels[0].set_title(f"Ring: baseline; cross: flagged; grey line: fault{model}", size=10)
    panels[-1].set_xlabel(
        "Record" + (f", from {entries[0].time[:10]} to {entries[-1].time[:10]}" if entries else "")
    )
    panels[-1].xaxis.set_major_locator(MaxNLocator(integer=True))
    if results:
        figure.legend(
            *panels[0].get_legend_handles_labels(), loc="outside right upper", frameon=False
        )
    return figure
