"""The demo and its self-contained page."""

import base64
import io
from dataclasses import replace
from pathlib import Path

import jinja2
from matplotlib.figure import Figure

from cellsonde._types import Progress, StrPath, no_progress
from cellsonde.analysis.results import reasons
from cellsonde.operate.demo import Demo, run_demo
from cellsonde.profile import ProfileSource
from cellsonde.report.spectra import demo_figures
from cellsonde.report.summary import demo_rows, demo_verdict
from cellsonde.report.track import drive_figure, drive_rows


def demo(
    output: StrPath = ".",
    *,
    device: str = "native",
    profile: ProfileSource | None = None,
    progress: Progress = no_progress,
) -> Demo:
    """Diagnoses a fresh and an aged simulated cell, and writes report.html into `output`."""
    Path(output).mkdir(parents=True, exist_ok=True)
    result, path = run_demo(device, profile, progress), Path(output, "report.html")
    path.write_text(render(result), encoding="utf-8")
    return replace(result, report=str(path))


def _inline(figure: Figure) -> str:
    picture = io.BytesIO()
    figure.savefig(picture, format="png", dpi=150, metadata={"Software": None})
    return "data:image/png;base64," + base64.b64encode(picture.getvalue()).decode()


def render(result: Demo) -> str:
    loader = jinja2.PackageLoader("cellsonde.report", ".")
    pages = jinja2.Environment(loader=loader, autoescape=True, undefined=jinja2.StrictUndefined)
    spectra, fits = map(_inline, demo_figures(result))
    notes = [f"{cell.name} cell: {reasons(cell.flags)}" for cell in result.cells if cell.flags]
    return pages.get_template("demo.html.j2").render(
        demo=result,
        rows=demo_rows(result),
        verdict=demo_verdict(result),
        notes=[*result.warnings, *notes],
        spectra=spectra,
        fits=fits,
        drive=result.drive and _inline(drive_figure(result.drive)),
        drive_rows=result.drive and drive_rows(result.drive),
    )
