"""Which records one user's figures may count, and what is known of each."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from datetime import datetime
from functools import cached_property
from typing import Any, NamedTuple

from django.db.models import Q, QuerySet, TextField
from django.db.models.functions import MD5, Cast
from django.utils import timezone

from analysis.evaluation import Method, score_points
from analysis.evaluation.aha import RAPID_VT_BPM
from analysis.evaluation.metadata_table import PATIENT, Metadata
from analysis.records.text import fold_case
from vfweb.accounts.models import Collection, User
from vfweb.core.exceptions import Forbidden, Refused
from vfweb.records.access import sees_metadata
from vfweb.records.models import Record, Status, neutral_name
from vfweb.review.cases.blinding import hidden_names, reveal_by_id
from vfweb.review.models import Case, Version
from vfweb.review.reference.references import IMPORTED, VERSION, ReferenceChoice
from vfweb.runs.models import Run

Filters = tuple[tuple[str, str], ...]


@dataclass(frozen=True)
class StatisticsOptions:
    """Which reference to score against, and how. `where` has columns of metadata, with a value."""

    reference: ReferenceChoice = field(default_factory=ReferenceChoice)
    protocol: str = "unselected"
    from_s: float = 0
    rapid_vt_bpm: float = RAPID_VT_BPM
    where: Filters = ()
    group_by: str = ""


class SelectedRun(NamedTuple):
    pk: int
    status: str
    finished_at: datetime | None
    labels_hash: str | None
    record: int
    name: str
    duration_s: float
    is_misread: bool
    metadata: dict[str, str]
    metadata_by: int | None


class RecordMetadata:
    """The metadata of some records, as far as one user may use it. Records go by id, as text."""

    def __init__(self, cells: dict[int, dict[str, str]], are_known: bool) -> None:
        spelling: dict[str, str] = {}
        values = {
            str(pk): {spelling.setdefault(fold_case(name), name): it for name, it in each.items()}
            for pk, each in cells.items()
        }
        self._table = Metadata(sorted(spelling.values(), key=fold_case), values)
        self._are_known = are_known
        self.patients = self._table.patients()

    @cached_property
    def columns(self) -> list[str]:
        """One with a value that only one patient has could name them, and is not for everyone."""
        return [name for name in self._table.columns if self._are_known or self._is_shared(name)]

    def column(self, name: str) -> dict[str, str]:
        if fold_case(name) not in map(fold_case, self._table.columns):
            choices = (
                f"Choose from: {', '.join(self.columns)}." if self.columns else "There is none."
            )
            raise Refused(f"The metadata has no column {name}. {choices}")
        if fold_case(name) not in map(fold_case, self.columns):
            raise Forbidden(
                f"The column {name} could identify a patient. An admin can show patient fields."
            )
        return self._table.column(name)

    def _is_shared(self, name: str) -> bool:
        holders = defaultdict(set)
        for key, value in self._table.column(name).items():
            holders[value].add(self.patients.get(key, (key,)))
        return name != PATIENT and all(len(each) > 1 for each in holders.values())


class RunSelection:
    """The runs that one user's figures may count, and the options that blinding leaves them.

    Left out are those that are unfinished, of a misread table, or hidden from this user.
    """

    def __init__(self, user: User, runs: QuerySet[Run], options: StatisticsOptions) -> None:
        self.user, self._given = user, runs
        labels = MD5(Cast("record__labels", TextField()))
        of_record = "name", "duration_s", "is_misread", "metadata", "metadata_by"
        columns: tuple[Any, ...] = (
            "pk",
            "status",
            "finished_at",
            labels,
            "record",
            *(f"record__{it}" for it in of_record),
        )
        rows = [SelectedRun(*row) for row in runs.order_by("pk").values_list(*columns)]
        self.records = Record.objects.filter(pk__in=runs.values("record"))
        hidden = hidden_names(user, self.records)
        choice = options.reference.for_blinding(set().union(*hidden.values()))
        self.options = replace(options, reference=choice)
        self.method = Method(
            options.protocol,
            float(options.from_s),
            float(options.rapid_vt_bpm),
            score_points(len(rows)),
        )
        needed = {"detectors", *choice.needs(user)}
        self.masked = {pk for pk, names in hidden.items() if "reference" in names}
        self.metadata = self._metadata([row for row in rows if row.record not in self.masked])
        for name, value in options.where:
            values = self.metadata.column(name)
            rows = [row for row in rows if values.get(str(row.record), "") == value]
        self.left_out: dict[str, list[SelectedRun]] = {
            "misread": [],
            "not_analysed": [],
            "hidden": [],
        }
        self.runs: list[SelectedRun] = []
        for row in rows:
            row = row._replace(name=neutral_name(row.record)) if row.record in self.masked else row
            if row.is_misread:
                self.left_out["misread"].append(row)
            elif row.status != Status.DONE:
                self.left_out["not_analysed"].append(row)
            elif not needed.isdisjoint(hidden.get(row.record, ())):
                self.left_out["hidden"].append(row)
            else:
                self.runs.append(row)
        self.names = {str(run.record): run.name for run in self.runs}

    def _metadata(self, rows: list[SelectedRun]) -> RecordMetadata:
        senders = {row.metadata_by for row in rows if row.metadata}
        collections = Collection.objects.filter(pk__in=self.records.values("collection"))
        are_known = all(
            sees_metadata(self.user, collection, sender)
            for sender in senders
            for collection in collections
        )
        return RecordMetadata({row.record: row.metadata for row in rows}, are_known)

    @cached_property
    def reviewed_disagreements(self) -> int:
        """The cases that detectors raised, and whose verdicts are in the reference."""
        choice = self.options.reference
        if choice.kind == IMPORTED:
            return 0
        marks = choice.annotations().filter(record__in=self.records)
        if choice.kind == VERSION:
            versions = Version.objects.filter(name=choice.name, references__run__in=self._given)
            frozen_at = versions.values_list("created_at", flat=True).first() or timezone.now()
            later = Q(replaced_by=None) | Q(replaced_by__created_at__gt=frozen_at)
            marks = marks.filter(later, created_at__lte=frozen_at, retired=False)
        else:
            marks = marks.in_force()
        answered = {pk for row in marks.values_list("case", "covers__case") for pk in row if pk}
        cases = Case.objects.filter(pk__in=answered, kind__in=Case.DETECTOR_KINDS)
        # The kind of a case tells what the reference says.
        in_view = {run.record for run in self.runs} - self.masked
        return sum(pk in in_view for pk in cases.values_list("record", flat=True))

    @cached_property
    def before_review(self) -> "RunSelection | None":
        """The same against the imported labels, if reviewing disagreements has changed those."""
        if not self.reviewed_disagreements:
            return None
        return RunSelection(
            self.user, self._given, replace(self.options, reference=ReferenceChoice(IMPORTED))
        )

    def disclose(self, keys: Iterable[str]) -> None:
        """Log that the user has been given figures of these records."""
        record_ids = [int(key) for key in keys]
        self.options.reference.disclose(self.user, record_ids)
        reveal_by_id(self.user, record_ids)
