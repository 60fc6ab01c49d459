"""`oxipi inspect`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from device.commands import groups, options

if TYPE_CHECKING:
    from device.field.analyze import Method


@groups.with_method
def inspect(
    file: Annotated[
        Path, typer.Argument(metavar="FILE", readable=False, help="A recording, as for analyze.")
    ],
    from_time: Annotated[
        str | None,
        typer.Option(
            "--from", metavar="TIME", help="Start: seconds, or 03:10. Default: 30 s before --to."
        ),
    ] = None,
    to_time: Annotated[
        str | None, typer.Option("--to", metavar="TIME", help="End. Default: 30 s after --from.")
    ] = None,
    plot: options.Plot = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print everything as JSON.")] = False,
    *,
    method: "Method",
) -> None:
    """Show the evidence behind a stretch of readings."""
    from device.field.inspect import forms
    from device.field.inspect.gather import gather, span_of
    from device.field.plots import check_plot, save_plot
    from device.files.safe import standard_output

    check_plot(plot)
    recording = method.open(file, method.options)
    inspection = gather(recording, method, *span_of(recording, from_time, to_time))
    if plot:
        from ui.plots.inspect import inspect_figure

        save_plot(inspect_figure(inspection), plot, [*recording.paths, *method.paths])
    with standard_output() as output:
        output.write(forms.as_json(inspection) if as_json else forms.as_text(inspection).encode())
