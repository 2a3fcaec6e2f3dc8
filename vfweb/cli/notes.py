"""`vfweb notes`: the notes in some records that are not understood."""

import csv
import io
import tempfile
from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING

import click

from vfweb.cli import options

if TYPE_CHECKING:
    from analysis.records import ReadOptions


@click.command(cls=options.ReadsRecords)
@options.paths
@options.ecg
@options.reading
def notes(paths: tuple[Path, ...], ecg: list[int | str] | None, reading: "ReadOptions") -> None:
    """List the notes that may name a rhythm and are not understood, as CSV.

    Fill in the column `label`, and give the file to other commands with --notes. Notes can name
    patients, so take care where the list goes.
    """
    from analysis.records import RecordError, find_records, open_record
    from analysis.spreadsheet import spreadsheet_safe

    counts: Counter[str] = Counter()
    failed = False
    with tempfile.TemporaryDirectory(prefix="vfweb-") as scratch:
        for source in find_records(paths, Path(scratch)):
            try:
                counts.update(open_record(source, ecg, reading, verify=False).unknown_notes)
            except RecordError as error:
                click.echo(f"Refused: {error}", err=True)
                failed = True
    table = csv.writer(output := io.StringIO(), lineterminator="\n")
    table.writerow(["note", "label", "count"])
    for text, count in counts.most_common():
        table.writerow([spreadsheet_safe(text), reading.note_labels.get(text, ""), count])
    # In UTF-8 whatever the locale, which may have no letters for these notes.
    click.echo(output.getvalue().encode(), nl=False)
    if failed:
        raise SystemExit(1)
