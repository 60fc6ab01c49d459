"""`oxipi compare`."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from device.commands import groups, options
from device.errors import BadInput

if TYPE_CHECKING:
    from device.field.analyze import Method
    from device.field.study.lag import Search
    from device.files.readings.columns import Columns


@groups.with_method
@groups.with_search
@groups.group("columns", groups.reference_columns)
def compare(
    recording: groups.Recording,
    reference: Annotated[
        Path | None,
        typer.Argument(
            readable=False, help="The reference's file, unless it was stored over Bluetooth."
        ),
    ] = None,
    plot: options.Plot = None,
    pairs: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write the paired seconds as CSV.")
    ] = None,
    as_json: options.Json = False,
    *,
    search: "Search",
    columns: "Columns",
    method: "Method",
) -> None:
    """Agreement with a reference device: lag, bias and error."""
    from device.field.plots import check_plot, save_plot
    from device.field.study import compare as comparing
    from device.field.study.ours import open_ours, readings_of, recalibrated, stored_reference
    from device.field.study.pairs import csv_lines, with_reference
    from device.files.readings.read import read_readings
    from device.files.safe import write_file
    from ui.readings import Readings

    check_plot(plot, pairs)
    theirs = read_readings(reference, columns) if reference else stored_reference(recording, method)
    if theirs is None:
        raise BadInput(f"no reference is stored with {recording!r}; give the reference's file too")
    ours = open_ours(recording, method)
    if method.has_curve and isinstance(ours, Readings):
        ours = recalibrated(ours, method.curve)
    ours = readings_of(ours, method)
    result = comparing.compare_with(ours, theirs, search)
    inputs = [*theirs.about.paths, *ours.about.paths, *method.paths]
    if pairs:
        write_file(pairs, csv_lines(with_reference(result.pairs)), inputs)
    if plot:
        from ui.plots.agreement import agreement_figure

        figure = agreement_figure(comparing.heading(result), result.pairs, result.vitals)
        save_plot(figure, plot, inputs)
    print(json.dumps(comparing.as_json(result)) if as_json else comparing.as_text(result))
