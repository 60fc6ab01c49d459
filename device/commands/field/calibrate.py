"""`oxipi calibrate`."""

import json
import shlex
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from device.commands import groups, options
from device.errors import BadInput

if TYPE_CHECKING:
    from device.field.study.lag import Search
    from device.files import ReadOptions
    from device.files.readings.columns import Columns


@groups.group("reading", groups.read_options, without=["ppg"])
@groups.with_search
@groups.with_columns
def calibrate(
    recordings: Annotated[
        list[str],
        typer.Argument(
            help="A study's name or CSV. Or any number of files or stored recordings, of 3 s or "
            "more each."
        ),
    ],
    reference: Annotated[
        list[str] | None,
        typer.Option(
            metavar="SPO2|FILE",
            help="For each recording, the SpO2 that the reference showed or its CSV. Or one table "
            "for all, with the columns file and spo2. By default, the reference that was stored "
            "with each recording, or the file NAME.ref.csv beside it.",
        ),
    ] = None,
    person: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME", help="Who was measured: a name for each recording, or one for all."
        ),
    ] = None,
    probe: Annotated[
        str | None, typer.Option(metavar="NAME", help="Of a study's probes, the one to calibrate.")
    ] = None,
    offset: Annotated[
        bool, typer.Option("--offset", help="Only shift the generic curve: for healthy volunteers.")
    ] = False,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write the profile, for --calibration.")
    ] = None,
    plot: options.Plot = None,
    as_json: options.Json = False,
    *,
    search: "Search",
    columns: "Columns",
    reading: "ReadOptions",
    config: options.ConfigFile = None,
    data_dir: options.DataDir = None,
) -> None:
    """Fit a probe's curve to reference values, and save it."""
    from device.field.analyze import load_method
    from device.field.plots import check_plot, save_plot
    from device.field.study import calibrate as fitting
    from device.field.study.load import is_study, load_study
    from device.field.study.points import collect, of_study
    from device.files.safe import printable, write_file

    check_plot(plot, out)
    # The ratio needs no curve, and the one in the configuration may be the one about to be made.
    method = load_method(reading, config, "generic", data_dir)
    if len(recordings) == 1 and not (reference or person) and is_study(recordings[0], method):
        found = of_study(load_study(recordings[0], method, search), probe)
    elif probe:
        raise BadInput("--probe chooses among a study's probes; give a study, or leave it out")
    else:
        found = collect(recordings, reference or [], person or [], columns, method, search)
    fit = (fitting.fit_offset if offset else fitting.fit_curve)(found.points)
    profile, text = fitting.profile(fit, found.simulated), fitting.as_text(fit, found.simulated)
    if out:
        write_file(out, [fitting.as_toml(profile).encode()], found.inputs)
    if plot:
        from ui.plots.agreement import calibration_figure

        save_plot(calibration_figure(text.splitlines()[0], fit), plot, found.inputs)
    use = shlex.quote(str(out)) if out else ",".join(map(str, fit.coefficients))
    advice = f"Use it with --calibration {printable(use)}" + ("" if out else "; --out saves it.")
    print(json.dumps(profile) if as_json else f"{text}\n{advice}")
