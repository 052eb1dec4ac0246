"""`peakshaver size`."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from drivers.files.output_file import check_outputs, write_csv
from peakshaver.cli import options
from peakshaver.cli.file_flags import with_file_flags
from peakshaver.cli.flag_groups import with_flags
from peakshaver.cli.output import (
    print_json,
    print_notes,
    print_paragraph,
    print_titled,
    progress_bar,
)
from peakshaver.cli.size_flags import SIZE_FLAGS, request_of
from peakshaver.settings.files import FileOptions, names_of
from peakshaver.sizing.workers import MOST_JOBS, workers_for

if TYPE_CHECKING:
    from peakshaver.sizing.result import Sizing

_LONG_SWEEP_RUNS = 100


@with_file_flags
@with_flags("flags", SIZE_FLAGS, dict)
def size(
    context: typer.Context,
    files: Annotated[
        list[Path],
        typer.Argument(
            metavar="FILE", help="One site's meter exports; or see --fleet and --community."
        ),
    ],
    csv: Annotated[Path | None, typer.Option(metavar="OUT.csv", help="Write every option.")] = None,
    report: options.ReportFile = None,
    json: options.Json = False,
    jobs: Annotated[
        int | None, typer.Option(min=1, max=MOST_JOBS, help="[default: every core]")
    ] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Of a Dask cluster.")
    ] = None,
    resume: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Keep finished runs here, and use them again."),
    ] = None,
    *,
    flags: dict[str, Any],
    reading: FileOptions,
) -> None:
    """Find the battery that pays best, if any does."""
    from peakshaver.reports.page import write_report
    from peakshaver.reports.sizing import sizing_report
    from peakshaver.sizing.journal import journal_for
    from peakshaver.sizing.result import size_sites

    sources = {name: context.get_parameter_source(name) for name in flags}
    typed = [name for name, source in sources.items() if source and source.name != "DEFAULT"]
    request = request_of(flags, typed)
    named = [*options.listed(flags["tariff"]), flags["baseline_tariff"]]
    named += [flags["prices"], flags["export_prices"]]
    inputs = [*files, *(Path(name) for name in named if name)]
    check_outputs([resume, csv, report], inputs)
    if request.runs >= _LONG_SWEEP_RUNS:
        each = " for each site" if request.settings.fleet or request.settings.community else ""
        print(f"This takes up to {request.runs:,} runs{each}.", file=sys.stderr)
    if jobs and scheduler:
        print("Note: --jobs has no effect with --scheduler.", file=sys.stderr)
    sweep_id = repr(([file.absolute() for file in files], flags, reading))
    with (
        journal_for(resume, sweep_id) as journal,
        workers_for(jobs, scheduler) as workers,
        progress_bar("Trying batteries") as progress,
    ):
        try:
            sizing = size_sites(files, reading, request, workers, journal, progress)
        except KeyboardInterrupt:
            print("Stopped. The same command goes on from here.", file=sys.stderr)
            raise
        if csv:
            write_csv(csv, sizing.csv_rows())
        if report:
            write_report(report, sizing_report(names_of(files), sizing))
    if sizing.resumed:
        print(f"{sizing.resumed} runs were taken over from an earlier sweep.", file=sys.stderr)
    if json:
        print_json(sizing.as_json())
        return
    _print_text(sizing)
    written = {"Options": csv, "Report": report}
    if lines := [f"{what} written to {path}" for what, path in written.items() if path]:
        print("", *lines, sep="\n")


def _print_text(sizing: "Sizing") -> None:
    from peakshaver.reports.sizing_tables import tables

    print_paragraph(sizing.answer)
    print()
    print_paragraph(sizing.assumptions)
    for table in tables(sizing):
        print_titled(table)
    print_notes(sizing.warnings)
