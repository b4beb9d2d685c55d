"""Results as rows of text, for the terminal and for pages."""

import math

from cellsonde.analysis.demonstration import Demo

_PREFIXES = {-4: "p", -3: "n", -2: "µ", -1: "m", 0: "", 1: "k", 2: "M"}


def quantity(value: float | None, unit: str, digits: int = 4) -> str:
    """With an SI prefix; a dash for an absent value."""
    if value is None:
        return "-"
    value = float(f"{value:.{digits}g}")
    group = min(max(math.floor(math.log10(abs(value)) / 3), -4), 2) if value else 0
    scaled = value / 1000.0**group
    decimals = max(digits - len(str(int(abs(scaled)))), 0)
    return f"{scaled:.{decimals}f} {_PREFIXES[group]}{unit}"


def plain(value: float | None, unit: str) -> str:
    return "-" if value is None else f"{value:.1f} {unit}"


def demo_rows(demo: Demo) -> list[list[str]]:
    """The first row has the titles."""
    model = f" (model trained on {demo.soh_trained_on})" if demo.soh_trained_on else ""
    columns = [["", f"SoH{model}", "R", "k", "Odd level", "Even level", "SINAD"]]
    for cell in demo.cells:
        measured = [cell.name, plain(cell.soh_percent, "%"), quantity(cell.r_ohm, "Ω")]
        measured += [quantity(cell.k_ohm_per_sqrt_s, "Ω/√s"), quantity(cell.odd_rms_v, "V")]
        measured += [quantity(cell.even_rms_v, "V"), plain(cell.diagnosis.spectrum.sinad_db, "dB")]
        true = ["true", plain(cell.true_soh_percent, "%"), quantity(cell.true_r_ohm, "Ω")]
        columns += [measured, [*true, quantity(cell.true_k_ohm_per_sqrt_s, "Ω/√s"), "", "", ""]]
    return [list(row) for row in zip(*columns, strict=True)]


def demo_verdict(demo: Demo) -> str:
    if demo.bit_exact:
        return (
            f"Bit-exact: {demo.device}, the C on the host and the numba twins agree in every word."
        )
    return f"NOT bit-exact: {demo.device}, the C on the host and the numba twins disagree."
