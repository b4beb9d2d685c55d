"""Commands that replay a cycler's file."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

import cellsonde
from cellsonde._errors import InputError
from cellsonde.cli.options import Columns, Device, Flip, Json, Plot, Units
from cellsonde.cli.output import explain, print_table, progress_bars, publish

if TYPE_CHECKING:
    from cellsonde.records import Record


def _pairs(option: str, values: list[str] | None) -> dict[str, str]:
    for value in values or ():
        if "=" not in value:
            raise InputError(
                f"{option} takes time=, current= or voltage= and a value, not {value!r}"
            )
    return dict(value.split("=", 1) for value in values or ())


def _read(path: Path, columns: Columns, units: Units, flip: bool) -> "Record":
    return cellsonde.read_record(
        path, columns=_pairs("--column", columns), units=_pairs("--unit", units), flip_current=flip
    )


def ici(
    files: Annotated[list[Path], Argument(metavar="FILE...")],
    window: Annotated[
        tuple[float, float], Option(metavar="A B", help="Fit from A to B seconds into each rest.")
    ],
    average: Annotated[float, Option(help="Average the load over its last seconds.")] = 10.0,
    rest_current: Annotated[
        float | None, Option(help="Amperes that still count as rest. Default: follows the load.")
    ] = None,
    columns: Columns = None,
    units: Units = None,
    flip: Flip = False,
    device: Device = "native",
    plot: Plot = None,
    as_json: Json = False,
) -> None:
    """R and k of every current interruption.

    Example: cellsonde ici cycler.txt --window 0.2 1
    """
    from cellsonde.report.summary import quantity

    records = [_read(file, columns, units, flip) for file in files]
    with progress_bars() as progress:
        result = cellsonde.ici(
            records,
            window,
            average_s=average,
            rest_current_a=rest_current,
            device=device,
            progress=progress,
        )
    explain([flag for fit in result.interruptions for flag in fit.flags])
    if not publish(result, as_json, plot):
        return
    rows = [["time / s", "I", "R", "error", "k", "error", "points", "flags", "file"]]
    for fit in result.interruptions:
        row = [f"{fit.time_s:.3f}", quantity(fit.current_a, "A")]
        row += [quantity(fit.r_ohm, "Ω"), quantity(fit.r_err_ohm, "Ω", 2)]
        row += [
            quantity(fit.k_ohm_per_sqrt_s, "Ω/√s"),
            quantity(fit.k_err_ohm_per_sqrt_s, "Ω/√s", 2),
        ]
        rows.append([*row, str(fit.points), ",".join(fit.flags), fit.file or ""])
    print_table([row if len(files) > 1 else row[:-1] for row in rows], left=(7, 8))
    for rest in result.skipped:
        print(f"skipped {rest.file} at {rest.time_s:.3f} s: {rest.reason}")
    print(f"{len(result.interruptions)} interruptions, {len(result.skipped)} skipped")


def spectrum(
    file: Annotated[Path, Argument(metavar="FILE")],
    period: Annotated[int | None, Option(metavar="N", help="Samples in a period.")] = None,
    skip: Annotated[int, Option(metavar="P", help="Periods to leave out at the start.")] = 0,
    profile: Annotated[str | None, Option(help="Take the period and lines from this.")] = None,
    skew: Annotated[
        float | None, Option(help="Seconds by which the voltage is sampled after the current.")
    ] = None,
    columns: Columns = None,
    units: Units = None,
    flip: Flip = False,
    device: Device = "native",
    plot: Plot = None,
    as_json: Json = False,
) -> None:
    """Impedance and distortion of a multisine record.

    Example: cellsonde spectrum multisine.csv --period 600 --skip 1
    """
    from cellsonde.report.summary import plain, quantity

    record = _read(file, columns, units, flip)
    with progress_bars() as progress:
        result = cellsonde.spectrum(
            record,
            period,
            skip=skip,
            profile=profile,
            skew_s=skew,
            device=device,
            progress=progress,
        )
    excited = [line for line in result.lines if line.kind == "excited"]
    explain([*result.flags, *(flag for line in excited for flag in line.flags)])
    if not publish(result, as_json, plot):
        return
    rows = [["bin", "frequency", "I", "Re Z", "Im Z", "error", "flags"]]
    for line in excited:
        row = [str(line.bin), quantity(line.frequency_hz, "Hz"), quantity(line.current_a, "A")]
        row += [quantity(line.z_re_ohm, "Ω"), quantity(line.z_im_ohm, "Ω")]
        rows.append([*row, quantity(line.z_err_ohm, "Ω", 2), ",".join(line.flags)])
    print_table(rows, left=(6,))
    print(
        f"\nOver {result.periods} periods: odd level {quantity(result.odd_rms_v, 'V')}, even level "
        f"{quantity(result.even_rms_v, 'V')}, noise {quantity(result.noise_rms_v, 'V')}, "
        f"SINAD {plain(result.sinad_db, 'dB')}"
        + (f" (flagged: {', '.join(result.flags)})" if result.flags else "")
    )
