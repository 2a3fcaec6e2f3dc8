"""Another detector's VF episodes in one record, from either kind of file that can hold them."""

from pathlib import Path

from analysis.records.folders import display_name, read_whole
from analysis.records.labels.intervals import normalize_intervals
from analysis.records.labels.table import has_labels, read_label_table
from analysis.records.model import RecordError, Recording
from analysis.records.tables.sheet import Sheet
from analysis.records.tables.workbook import WORKBOOK_MARK, check_short_times
from analysis.records.text import fold_case, join_names
from analysis.records.wfdb.annotations import MAX_ANNOTATION_BYTES, is_text
from analysis.records.wfdb.reference import read_episodes
from analysis.reference import Interval, Reference

_TABLE_ENDINGS = (".csv", ".tsv", ".xlsx", ".xls")


def read_test_episodes(
    path: Path, record: Recording, warn: list[str], encoding: str | None = None
) -> list[Interval]:
    """From a WFDB annotation file, or from this record's rows of a label table."""
    name = display_name(path)
    data = read_whole(path, MAX_ANNOTATION_BYTES, "annotations")
    is_table = data.startswith(WORKBOOK_MARK) or (
        is_text(data) and has_labels(Sheet(data, name, encoding))
    )
    if not (is_table or fold_case(path.name).endswith(_TABLE_ENDINGS)):
        return read_episodes(path, record.annotation_fs, record.duration_s, warn=warn)
    rows = read_label_table(data, name, encoding)
    own_rows = [row for row in rows if fold_case(row.record) == fold_case(record.name)]
    check_short_times(name, ((row.seconds_if_hours, record.duration_s) for row in own_rows))
    own = [row.interval for row in own_rows]
    if not own:
        # A slip in the name must not pass for a detector that found nothing.
        others = join_names(list(dict.fromkeys(row.record for row in rows)), 5)
        raise RecordError(
            f"{name}: has no row for {record.name}, only for {others}. If the detector found no "
            "VF there, give the record a row with the label OTHER"
        )
    if any(each.end_s > record.duration_s + 1 for each in own):
        warn.append(f"{name} runs past the signal's end at {record.duration_s:.10g} s.")
    return Reference(normalize_intervals(own, record.duration_s)).vf_episodes()
