"""The work of `vfweb evaluate`: read the user's tables, and count each record."""

import hashlib
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import click

from analysis.evaluation import (
    Method,
    RecordCounts,
    TrainingOverlap,
    count_record,
    find_patient_keys,
    score_points,
)
from analysis.evaluation.detector_table import DEFAULT_THRESHOLD, DetectorTable, read_detector_table
from analysis.evaluation.known_records import KnownRecord
from analysis.evaluation.metadata_table import read_metadata_table
from analysis.evaluation.paired import RecordPair, pair_record
from analysis.records import RecordError, RecordSource, open_record
from analysis.results import Analysis
from vfweb.cli.lead_analysis import AnalysedLead, LeadAnalyses, print_warnings


@dataclass(frozen=True)
class ScoreFile:
    path: Path
    threshold: float = DEFAULT_THRESHOLD


@dataclass(frozen=True)
class Request:
    """`files` go by detector id."""

    method: Method
    files: dict[str, ScoreFile]
    pair: tuple[str, str] | None
    metadata: Path | None
    group_by: str | None
    with_aha: bool
    with_hashes: bool


@dataclass(frozen=True)
class CountedRecord:
    counts: RecordCounts
    pair: RecordPair | None
    duration_s: float
    leads: list[str]
    is_simulated: bool
    patient: str
    group: str
    sha256: str


class Counting:
    """`records` go by their names, and `failures` has the leads on which each detector failed."""

    def __init__(self, leads: LeadAnalyses, request: Request) -> None:
        self.leads, self.request, self.method = leads, request, request.method
        self.records: dict[str, CountedRecord] = {}
        self.tables: dict[str, DetectorTable] = {}
        self.overlap = TrainingOverlap()
        self.failures: defaultdict[str, list[str]] = defaultdict(list)
        self.labels_hash = hashlib.sha256()
        self._patients: dict[str, str] = {}
        self._groups: dict[str, str] = {}

    def run(self) -> "Counting":
        """Raises RecordError for a bad table, before any detector has run."""
        of_record: list[AnalysedLead] = []
        for lead in self.leads.each_lead(self._read_tables):
            if lead.channel is lead.record.leads[0]:
                print_warnings(lead.key, lead.record.warnings)
                of_record = []
            for id_ in lead.analysis.errors:
                self.failures[id_].append(lead.name)
            of_record.append(lead)
            if len(of_record) == len(lead.record.leads):
                self._count(of_record)
        if not self.records:
            raise click.ClickException("No record with reference labels could be read.")
        return self

    def _read_tables(self, found: list[RecordSource]) -> list[RecordSource]:
        """Gives the records back without the tables themselves, which may lie among them."""
        request = self.request
        given = [request.metadata, *(each.path for each in request.files.values())]
        tables = {each.resolve() for each in given if each}
        sources = [each for each in found if tables.isdisjoint(map(Path.resolve, each.files[:1]))]
        self.method = replace(request.method, points=score_points(len(sources)))
        encoding = self.leads.reading.encoding if self.leads.reading else None
        known = [self._known(each) for each in sources] if request.files or request.metadata else []
        if path := request.metadata:
            metadata = read_metadata_table(path, path.name, known, encoding)
            self._patients = metadata.patients()
            try:
                self._groups = metadata.column(request.group_by) if request.group_by else {}
            except ValueError as error:
                raise click.UsageError(f"--group-by: {error}") from None
        for id_, file in request.files.items():
            table = read_detector_table(file.path, file.path.name, known, file.threshold, encoding)
            print_warnings(file.path.name, table.warnings)
            self.tables[id_] = table
        return sources

    def _known(self, source: RecordSource) -> KnownRecord:
        unread = KnownRecord(_table_key(source), source.name)
        if not self.request.files:
            return unread
        try:
            record = open_record(source, self.leads.ecg, self.leads.reading, verify=False)
        except RecordError:
            return unread  # It is reported when its turn comes.
        names = {lead.index: lead.name for lead in record.leads}
        return replace(unread, duration_s=record.duration_s, leads=names)

    def _count(self, leads: Sequence[AnalysedLead]) -> None:
        key, record, trained_on = leads[0].key, leads[0].record, leads[0].trained_on
        reference, duration_s = record.reference, record.duration_s
        assert reference
        analyses = [self._with_tables(lead) for lead in leads]
        patient_keys = find_patient_keys(record.leads, trained_on)
        signals = record.leads if self.request.with_aha else ()
        pair = None
        if self.request.pair:
            a, b = ((id_, analyses) for id_ in self.request.pair)
            pair = pair_record(key, a, b, reference, duration_s, self.method, patient_keys)
        self.overlap.add(key, self.leads.selection, trained_on)
        self.labels_hash.update(repr((key, reference)).encode())
        self.records[key] = CountedRecord(
            count_record(
                analyses,
                reference,
                duration_s,
                self.method,
                leads=signals,
                annotated_beats_s=record.beats.time_s if record.beats else None,
                patient_keys=patient_keys,
            ),
            pair,
            duration_s,
            [lead.name for lead in record.leads],
            record.simulated,
            self._patients.get(_table_key(leads[0].source), ""),
            self._groups.get(_table_key(leads[0].source), ""),
            sha256_of(record.files) if self.request.with_hashes else "",
        )

    def _with_tables(self, lead: AnalysedLead) -> Analysis:
        analysis, key = lead.analysis, _table_key(lead.source)
        for id_, table in self.tables.items():
            if own := table.analysis(id_, key, lead.channel.index, analysis.time_s):
                analysis = analysis.beside(own)
        return analysis


def _table_key(source: RecordSource) -> str:
    return repr((source.name, source.files))


def sha256_of(paths: Iterable[Path]) -> str:
    """Of the files one after another, in the order of their names."""
    digest = hashlib.sha256()
    for path in sorted(paths):
        with path.open("rb") as file:
            hashlib.file_digest(file, lambda: digest)
    return digest.hexdigest()
