"""Draws results. Figures are made without pyplot, so no display is needed."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, MaxNLocator

from cellsonde._errors import InputError
from cellsonde._types import Floats, StrPath
from cellsonde.analysis.demonstration import Demo, DemoCell
from cellsonde.analysis.history import Entry, History
from cellsonde.analysis.interruptions import IciResult
from cellsonde.analysis.measurement import Measurement
from cellsonde.analysis.pulses import PulseResult
from cellsonde.analysis.reproducibility import Gauge
from cellsonde.analysis.results import Interruption, Spectrum
from cellsonde.records import Record

_BLUE, _ORANGE, _GREEN, _GREY = "#0072b2", "#d55e00", "#009e73", "#999999"
_KIND_COLOURS = {"excited": _BLUE, "odd": _ORANGE, "even": _GREEN}
_CELL_COLOURS = _BLUE, _ORANGE


def _figure(rows: int, columns: int, *, share: bool = False) -> tuple[Figure, list[Axes]]:
    figure = Figure(figsize=(10, 4 if rows == 1 else 3 * rows), layout="constrained")
    axes = figure.subplots(rows, columns, sharex=share, sharey=share and rows == 1).ravel()
    for panel in axes:
        panel.grid(alpha=0.25)
        panel.spines[["top", "right"]].set_visible(False)
    return figure, list(axes)


def _column(items: Iterable[object], name: str) -> Floats:
    """One field of each item, with NaN for an absent value, which is then not drawn."""
    return np.array([getattr(item, name) for item in items], float)


def _decibels(volts: Floats) -> Floats:
    return 20 * np.log10(np.where(volts > 0, volts, np.nan))


def _draw_lines(axes: Axes, spectrum: Spectrum) -> None:
    size = 3 if len(spectrum.lines) > 200 else 6
    series = [("noise", _GREY, spectrum.lines, "noise_v")]
    for kind, colour in _KIND_COLOURS.items():
        lines = tuple(line for line in spectrum.lines if line.kind == kind)
        series.append((kind, colour, lines, "voltage_v"))
    for label, colour, lines, field in series:
        levels = _decibels(_column(lines, field))
        if np.isfinite(levels).any():
            axes.plot(
                _column(lines, "frequency_hz"), levels, ".", color=colour, ms=size, label=label
            )
    axes.set(xscale="log", xlabel="Frequency / Hz", ylabel="Voltage / dB re 1 V peak")
    if axes.lines:
        axes.legend(
            loc="upper center", bbox_to_anchor=(0.5, -0.16), ncols=4, frameon=False, markerscale=2
        )


def _draw_nyquist(axes: Axes, spectrum: Spectrum, colour: str, label: str | None = None) -> None:
    lines = [line for line in spectrum.lines if line.z_re_ohm is not None]
    re, im = _column(lines, "z_re_ohm"), -_column(lines, "z_im_ohm")
    # A line with less current scatters more, so it is drawn fainter.
    currents = _column(lines, "current_a")
    strength = np.sqrt(currents / currents.max()).clip(0.1, 1) if lines else None
    axes.scatter(re, im, 6, colour, alpha=strength, label=label)
    for end in {0, len(lines) - 1} if lines else ():
        text = f"{lines[end].frequency_hz:.3g} Hz"
        axes.annotate(
            text, (re[end], im[end]), (0, 6), textcoords="offset points", ha="center", size=8
        )
    axes.set(xlabel="Re Z / Ω", ylabel="-Im Z / Ω")
    axes.set_aspect("equal", "datalim")
    axes.margins(0.1)
    axes.xaxis.set_major_formatter(EngFormatter())
    axes.yaxis.set_major_formatter(EngFormatter())


def _draw_fit(axes: Axes, cell: DemoCell, window_s: tuple[float, ...], colour: str) -> None:
    fit = cell.diagnosis.interruption
    if fit.current_a is None or fit.r_ohm is None or fit.k_ohm_per_sqrt_s is None:
        return
    times, changes = np.array(cell.rest).T
    roots, resistance = np.sqrt(times), changes / -fit.current_a
    inside = times >= window_s[0] - 1e-9
    axes.plot(roots[inside], resistance[inside], ".", color=colour, label=cell.name)
    axes.plot(roots[~inside], resistance[~inside], ".", color=colour, fillstyle="none")
    ends = np.array([0, roots[-1]])
    axes.plot(ends, fit.r_ohm + fit.k_ohm_per_sqrt_s * ends, color=colour, lw=1)


def demo_figures(demo: Demo) -> tuple[Figure, Figure]:
    """The two distortion spectra; and the Nyquist plot beside the ICI fit."""
    spectra, panels = _figure(1, len(demo.cells), share=True)
    fits, (nyquist, rest) = _figure(1, 2)
    for cell, panel, colour in zip(demo.cells, panels, _CELL_COLOURS, strict=True):
        _draw_lines(panel, cell.diagnosis.spectrum)
        panel.set_title(f"Distortion spectrum, {cell.name} cell (simulated)")
        _draw_nyquist(nyquist, cell.diagnosis.spectrum, colour, cell.name)
        _draw_fit(rest, cell, demo.window_s, colour)
    nyquist.set_title("Nyquist plot (simulated)")
    nyquist.legend(frameon=False)
    rest.set(title="ICI fit (simulated)", xlabel="√t / √s", ylabel="-ΔE / I, in Ω")
    rest.yaxis.set_major_formatter(EngFormatter())
    return spectra, fits


def _spectrum_figure(spectrum: Spectrum) -> Figure:
    figure, (lines, nyquist) = _figure(1, 2)
    _draw_lines(lines, spectrum)
    _draw_nyquist(nyquist, spectrum, _BLUE)
    lines.set_title(f"Flagged: {', '.join(spectrum.flags)}" if spectrum.flags else "", size=10)
    return figure


def _group(fit: Interruption) -> str:
    if fit.flags:
        return "flagged"
    return "charge" if (fit.current_a or 0) > 0 else "discharge"


def _ici_figure(result: IciResult) -> Figure:
    figure, panels = _figure(2, 1, share=True)
    quantities = [("r_ohm", "r_err_ohm", "R / Ω")]
    quantities.append(("k_ohm_per_sqrt_s", "k_err_ohm_per_sqrt_s", "k / (Ω/√s)"))
    groups = {"charge": _ORANGE, "discharge": _BLUE, "flagged": _GREY}
    for panel, (value, error, label) in zip(panels, quantities, strict=True):
        for group, colour in groups.items():
            if fits := [fit for fit in result.interruptions if _group(fit) == group]:
                points = (
                    1000 * _column(fits, "charge_ah"),
                    _column(fits, value),
                    _column(fits, error),
                )
                panel.errorbar(*points, fmt=".", color=colour, lw=1, label=group)
        panel.set_ylabel(label)
        panel.yaxis.set_major_formatter(EngFormatter())
    panels[-1].set_xlabel("Charge since the current turned / mAh")
    if result.interruptions:
        panels[0].legend(frameon=False, title="± 1 standard error")
    return figure


def _map_figure(result: IciResult) -> Figure:
    """R and k as colour, over charge and cycle. Flagged fits are left out."""
    figure, panels = _figure(2, 2, share=True)
    fits = [fit for fit in result.interruptions if not fit.flags]
    size = float(np.clip(130 / len({fit.cycle for fit in fits} or {0}), 1, 9)) ** 2
    for row, (name, label) in enumerate((("r_ohm", "R / Ω"), ("k_ohm_per_sqrt_s", "k / (Ω/√s)"))):
        scale = Normalize(*np.percentile(_column(fits, name), [2, 98])) if fits else Normalize()
        for panel, title, sign in zip(
            panels[2 * row :], ("Charge", "Discharge"), (1, -1), strict=False
        ):
            own = [fit for fit in fits if sign * (fit.current_a or 0) > 0]
            where = 1000 * _column(own, "charge_ah"), _column(own, "cycle")
            points = panel.scatter(
                *where, size, _column(own, name), marker="s", norm=scale, linewidths=0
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


def _pulse_figure(result: PulseResult) -> Figure:
    figure, panels = _figure(2, 1, share=True)
    for panel, name, label in zip(
        panels, ("r_ohm", "power_w"), ("R / Ω", "Power / W"), strict=True
    ):
        for group, colour, sign in (("charge", _ORANGE, 1), ("discharge", _BLUE, -1)):
            own = [pulse for pulse in result.pulses if sign * pulse.current_a > 0]
            panel.plot(
                _column(own, "time_s") / 3600, _column(own, name), "o", color=colour, label=group
            )
        flagged = [pulse for pulse in result.pulses if pulse.flags]
        panel.plot(_column(flagged, "time_s") / 3600, _column(flagged, name), "kx", label="flagged")
        panel.set_ylabel(label)
        panel.yaxis.set_major_formatter(EngFormatter())
    panels[0].legend(frameon=False)
    panels[1].set_xlabel("Time / h")
    return figure


def _record_figure(record: Record) -> Figure:
    unit, scale = ("h", 3600) if np.ptp(record.time_s) > 7200 else ("s", 1)
    figure, panels = _figure(2, 1, share=True)
    for panel, values, label in zip(
        panels, (record.voltage_v, record.current_a), ("Voltage / V", "Current / A"), strict=True
    ):
        panel.plot((record.time_s - record.time_s[0]) / scale, values, color=_BLUE, lw=1)
        panel.set_ylabel(label)
    panels[1].set_xlabel(f"Time since the first sample / {unit}")
    return figure


def _gauge_figure(result: Gauge) -> Figure:
    figure = Figure(figsize=(7, 2.5), layout="constrained")
    panel = figure.subplots()
    shares = [
        result.residual_variance_percent,
        result.factor_variance_percent,
        result.part_variance_percent,
    ]
    panel.bar_label(
        panel.barh(["residual", "factor", "parts"], shares, color=_BLUE), fmt=" %.1f %%"
    )
    panel.set(
        xlabel="Share of the variance / %",
        xlim=(0, 112),
        title=f"Total scatter {result.total_percent:.2f} %",
    )
    return figure


def _history_figure(entries: Sequence[Entry]) -> Figure:
    figure, panels = _figure(3, 1, share=True)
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
            values = _column(own, name)
            sound = np.array([not set(entry.flags) - {"differs"} for entry in own])
            new = np.array([entry.kind == "baseline" for entry in own])
            panel.plot(order[sound], values[sound], ".", color=colour, label=label)
            panel.plot(order[~sound], values[~sound], "x", color=colour, ms=4)
            panel.plot(order[new], values[new], "o", color=colour, ms=9, fillstyle="none")
    for panel, label in zip(panels, quantities.values(), strict=True):
        panel.set_ylabel(label)
        for entry in entries:
            if entry.kind == "fault":
                panel.axvline(entry.number or 0, color=_GREY, lw=1)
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


def _figure_of(result: object) -> Figure:
    match result:
        case Spectrum():
            return _spectrum_figure(result)
        case PulseResult():
            return _pulse_figure(result)
        case Record():
            return _record_figure(result)
        case Gauge():
            return _gauge_figure(result)
        case IciResult():
            return _ici_figure(result)
        case Demo():
            return demo_figures(result)[0]
        case Measurement() if len(result.diagnoses) == 1:
            figure = _spectrum_figure(result.diagnoses[0].spectrum)
            figure.suptitle("Simulated cell" if result.simulated else "")
            return figure
        case Measurement():
            return _history_figure(
                [replace(e, number=e.number or n) for n, e in enumerate(result.cells, 1)]
            )
        case History():
            return _history_figure(result.entries)
    raise InputError(f"a {type(result).__name__} cannot be drawn")


def plot(result: object, path: StrPath, *, as_map: bool = False) -> None:
    """Draws a result; the file's ending gives the format. `as_map`: ICI over charge and cycle."""
    figure = _map_figure(result) if as_map and isinstance(result, IciResult) else _figure_of(result)
    if Path(path).suffix[1:].lower() not in figure.canvas.get_supported_filetypes():
        raise InputError(f"{path}: a plot's name must end in .png, .svg or .pdf")
    figure.savefig(path, dpi=120)
