"""`oxipi compare`."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from device.commands import groups, options
from device.errors import BadInput

if TYPE_CHECKING:
    from device.files import ReadOptions


@groups.with_reading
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
    lag: options.Lag = None,
    max_lag: options.MaxLag = options.MAX_LAG_S,
    ref_time: options.RefTime = None,
    ref_spo2: options.RefSpo2 = None,
    ref_pulse: options.RefPulse = None,
    ref_resp: Annotated[str | None, typer.Option(metavar="COLUMN", help="Its respiration.")] = None,
    *,
    reading: "ReadOptions",
    calibration: options.Calibration = None,
    config: options.ConfigFile = None,
    data_dir: options.DataDir = None,
) -> None:
    """Agreement with a reference device: lag, bias and error."""
    from device.field.analyze import load_method
    from device.field.study import compare as comparing
    from device.field.study.lag import Search
    from device.field.study.ours import open_ours, readings_of, recalibrated, stored_reference
    from device.field.study.outputs import check_plot, save, save_plot
    from device.field.study.pairs import csv_lines, with_reference
    from device.files.readings.columns import Columns
    from device.files.readings.read import read_readings
    from ui.readings import Readings

    check_plot(plot, pairs)
    search = Search(max_lag, lag)
    method = load_method(reading, config, calibration, data_dir)
    columns = Columns(ref_time, ref_spo2, ref_pulse, ref_resp)
    theirs = read_readings(reference, columns) if reference else stored_reference(recording, method)
    if theirs is None:
        raise BadInput(f"no reference is stored with {recording!r}; give the reference's file too")
    ours = open_ours(recording, method)
    if calibration and isinstance(ours, Readings):
        ours = recalibrated(ours, method.curve)
    ours = readings_of(ours, method)
    result = comparing.compare_with(ours, theirs, search)
    inputs = [*theirs.about.paths, *ours.about.paths, *method.paths]
    if pairs:
        save(b"".join(csv_lines(with_reference(result.pairs))), pairs, inputs)
    if plot:
        from ui.plots.agreement import agreement_figure

        figure = agreement_figure(comparing.heading(result), result.pairs, result.vitals)
        save_plot(figure, plot, inputs)
    print(json.dumps(comparing.as_json(result)) if as_json else comparing.as_text(result))
