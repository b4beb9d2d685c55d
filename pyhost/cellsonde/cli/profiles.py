"""Commands on profiles."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import cellsonde
from cellsonde.cli.options import Json
from cellsonde.cli.output import print_table, publish


def init(
    preset: Annotated[str, Argument(help="m50, solid-state, tiny, pack16 or nfr.")] = "m50",
    output: Annotated[Path, Option("--output", "-o", metavar="FILE")] = Path("profile.toml"),
    model: Annotated[
        Path | None, Option(metavar="FILE", help="Name this model, and measure just its features.")
    ] = None,
    force: Annotated[bool, Option("--force", help="Overwrite the file if it exists.")] = False,
    as_json: Json = False,
) -> None:
    """Write a commented profile.

    Example: cellsonde init tiny -o cell.toml
    """
    import json

    cellsonde.init(preset, output, model=model, overwrite=force)
    print(json.dumps({"profile": str(output)}) if as_json else f"Wrote {output}")


def tables(
    profile: Annotated[str, Argument(help="A preset or a profile file.")],
    output: Annotated[Path, Option("--output", "-o", metavar="DIR")],
    as_json: Json = False,
) -> None:
    """Generate a profile's C tables and its waveform, and show what it needs.

    Example: cellsonde tables cell.toml -o generated
    """
    from cellsonde.report.summary import quantity

    needs = cellsonde.write_tables(profile, output)
    if publish(needs, as_json):
        ends = needs.lowest_frequency_hz, needs.highest_frequency_hz
        rates = needs.m4_instructions_per_s, needs.m0_instructions_per_s
        noise = needs.precision
        rows = {
            "Engine": {"dft": "block DFT", "bank": "streaming bank", None: "-"}[needs.engine],
            "Lines": f"{needs.lines}, of which {needs.excited_lines} excited",
            "Tones": str(needs.tones),
            "Frequencies": " to ".join(quantity(end, "Hz") for end in ends),
            "RAM": f"{needs.ram_bytes} bytes",
            "Flash for tables": f"{needs.table_bytes} bytes",
            "CPU load, estimated": f"{rates[0]} instructions/s on a Cortex-M4, {rates[1]} on an M0",
            "": f"({rates[0] / 16e4:.3g} % and {rates[1] / 16e4:.3g} % of 16 MHz, at one a cycle)",
            "Peak current": quantity(needs.peak_current_a, "A"),
            "Crest factor": f"{needs.crest_factor:.3f}" if needs.crest_factor else "-",
            "Charge swing": f"{needs.charge_swing_percent:.2f} %",
            "Duration": f"{needs.duration_s:.0f} s",
            "Noise in R, k, Z": ", ".join(
                [
                    quantity(noise.r_err_ohm, "Ω", 2),
                    quantity(noise.k_err_ohm_per_sqrt_s, "Ω/√s", 2),
                    quantity(noise.z_err_ohm, "Ω", 2),
                ]
            ),
            "Least distortion": quantity(noise.line_floor_v, "V", 2),
            "SoH model": f"trained on {needs.model_trained_on}"
            if needs.model_trained_on
            else "none",
            "Profile hash": needs.profile_hash,
            "Written to": str(output),
        }
        print_table(list(rows.items()), left=(0, 1))
