"""The statistics of many records. A collection's are stored until what they rest on changes.

The API always waits for current figures. The page of a large collection shows the last ones, with
their time, while a worker brings them up to date.
"""

import json
from collections import Counter
from dataclasses import asdict, dataclass, replace
from datetime import datetime
from typing import Any, NotRequired, cast

from django.db.models import QuerySet
from django.utils import timezone

from analysis.evaluation import Pool
from analysis.evaluation.reports import Summary
from frontend.evaluation import worst_records
from vfweb.accounts.models import Collection, User
from vfweb.core.transactions import snapshot
from vfweb.review.models import StoredStatistics
from vfweb.review.reference.references import (
    VERSION,
    ReferenceChoice,
    erasure_notice,
    get_version,
    runs_of,
)
from vfweb.review.statistics.counts import Counting, digest
from vfweb.review.statistics.selection import RunSelection, StatisticsOptions
from vfweb.runs import jobs
from vfweb.runs.models import Job, Run

WORST_RECORDS = 50
# Raise this with any change to how counts are summed up, and stored figures will be replaced.
_METHOD_VERSION = 4
# While its reader waits, the page adds up this many records, and counts this many anew.
_MAX_INLINE_RECORDS, _MAX_INLINE_STALE, _MAX_INLINE_HOURS = 1000, 300, 48
_MAX_STORED = 30


class Figures(Summary):
    """Records go by their id as text, and `aha` is an `AhaTable`."""

    aha: NotRequired[dict[str, Any]]
    before_review: NotRequired["Figures"]


class CollectionSummary(Figures):
    """`left_out` has the number of records that could not be counted, by cause."""

    reference: str
    record_names: dict[str, str]
    left_out: dict[str, int]
    reviewed_disagreements: int
    groups: NotRequired[dict[str, "CollectionSummary"]]


@dataclass(frozen=True)
class PageStatistics:
    """`summary` may have counts for the worst records only, and is None until first worked out."""

    selection: RunSelection
    summary: CollectionSummary | None
    computed_at: datetime | None = None
    is_current: bool = True


class Summing:
    """One selection's figures, with those before review. Read in a snapshot, and `save` after."""

    def __init__(self, selection: RunSelection) -> None:
        self.selection, self.counting = selection, Counting(selection)
        self.before = Counting(selection.before_review) if selection.before_review else None
        self._all = [each for each in (self.counting, self.before) if each]
        self._left_out = {cause: len(runs) for cause, runs in selection.left_out.items()}

    @property
    def inputs(self) -> str:
        """Changes whenever the figures of the whole would."""
        inputs = [each.inputs for each in self._all], self.selection.reviewed_disagreements
        return digest(_METHOD_VERSION, inputs, self._left_out, self.selection.metadata.patients)

    @property
    def has_little_to_count(self) -> bool:
        stale = [run for each in self._all for run in each.stale]
        hours = sum(run.duration_s for run in stale) / 3600
        return len(stale) <= _MAX_INLINE_STALE and hours <= _MAX_INLINE_HOURS

    def summary(self) -> CollectionSummary:
        whole = self._of(self.counting.pool, len(self.selection.runs))
        if column := self.selection.options.group_by:
            values = self.selection.metadata.column(column)
            sizes = Counter(values.get(key, "") for key in self.selection.names)
            whole["groups"] = {
                value: self._of(pool, sizes[value])
                for value, pool in self.counting.pool.groups(values).items()
            }
        return whole

    def save(self) -> None:
        for each in self._all:
            each.save()

    def _of(self, pool: Pool, selected: int) -> CollectionSummary:
        selection = self.selection
        no_reference = selected - len(pool.records)
        summary: CollectionSummary = {
            **_figures(pool, self.counting),
            "reference": str(selection.options.reference),
            "record_names": {key: selection.names[key] for key in pool.records},
            "left_out": self._left_out | {"no_reference": no_reference, "removed": 0},
            "reviewed_disagreements": selection.reviewed_disagreements,
        }
        if self.before:
            before = _figures(self.before.pool.subset(pool.records), self.before)
            for figures in before["detectors"].values():
                figures["by_record"], figures["not_covered"] = {}, []
            summary["before_review"] = before
        return summary


def _figures(pool: Pool, counting: Counting) -> Figures:
    summary = pool.summary()
    counting.overlap.annotate(summary["detectors"], pool.records)
    return {**summary, "aha": asdict(pool.aha())}


def for_runs(user: User, runs: QuerySet[Run], options: StatisticsOptions) -> CollectionSummary:
    """Each detector over some runs, such as a batch's."""
    with snapshot():
        summing = Summing(RunSelection(user, runs, options))
        summary = summing.summary()
    summing.save()
    summing.selection.disclose(summary["record_names"])
    return summary


def current(user: User, collection: Collection, options: StatisticsOptions) -> CollectionSummary:
    """Pooled over every record, with each record's counts and the AHA table."""
    selection, summary = _up_to_date(user, collection, options)
    return serve(collection, selection, summary)


def for_page(user: User, collection: Collection, options: StatisticsOptions) -> PageStatistics:
    """The stored figures. Those of a large collection may be old, while a worker renews them."""
    with snapshot():
        selection = select(user, collection, options)
        summing = Summing(selection)
        stored = _stored(collection, selection).defer("by_record").first()
        is_current = stored is not None and stored.inputs == summing.inputs
        is_quick = not is_current and summing.has_little_to_count
    is_small = _is_subgroup(options) or len(selection.runs) <= _MAX_INLINE_RECORDS
    if is_quick and is_small:
        return PageStatistics(selection, current(user, collection, options))
    if not is_current:
        whole = replace(options, where=(), group_by="")
        arguments = vars(whole) | {"reference": str(options.reference)}
        arguments |= {"user": user.pk, "collection": collection.pk}
        jobs.enqueue([Job(kind=Job.Kind.STATISTICS, arguments=arguments, priority=0)])
    if stored is None:
        return PageStatistics(selection, None)
    summary = serve(collection, selection, json.loads(stored.summary))
    return PageStatistics(selection, summary, stored.computed_at, is_current)


def refresh(job: Job) -> None:
    """A worker's step: bring the stored figures up to date, as one user would see them."""
    given = dict(job.arguments or {})
    user = User.objects.filter(pk=given.pop("user")).first()
    collection = Collection.objects.filter(pk=given.pop("collection")).first()
    if user and collection:
        given["reference"] = ReferenceChoice.parse(given["reference"])
        _up_to_date(user, collection, StatisticsOptions(**given))
    with jobs.completing(job):
        pass


def select(user: User, collection: Collection, options: StatisticsOptions) -> RunSelection:
    return RunSelection(user, runs_of(user, collection, options.reference), options)


def serve(
    collection: Collection, selection: RunSelection, summary: CollectionSummary
) -> CollectionSummary:
    """With today's names, and with what has been erased from a version."""
    names = {key: selection.names[key] for key in summary["record_names"] if key in selection.names}
    summary["record_names"] = names
    selection.disclose(names)
    if (choice := selection.options.reference).kind == VERSION:
        summary["left_out"]["removed"] = get_version(collection, choice.name).erased
        summary["reference"] += erasure_notice(collection, choice)
    return summary


def _is_subgroup(options: StatisticsOptions) -> bool:
    """These are added up each time, since the values of metadata may name patients."""
    return bool(options.where or options.group_by)


def _stored(collection: Collection, selection: RunSelection) -> QuerySet[StoredStatistics]:
    rows = StoredStatistics.objects.filter(collection=collection, key=_key(selection))
    return rows.none() if _is_subgroup(selection.options) else rows


def _key(selection: RunSelection) -> str:
    hidden = [run.record for run in selection.left_out["hidden"]], sorted(selection.masked)
    return digest(selection.options.reference, replace(selection.method, points=0), hidden)


def _up_to_date(
    user: User, collection: Collection, options: StatisticsOptions
) -> tuple[RunSelection, CollectionSummary]:
    """Figures and the key that they are stored under come from one snapshot."""
    started = timezone.now()
    with snapshot():
        selection = select(user, collection, options)
        summing = Summing(selection)
        inputs = summing.inputs
        if stored := _stored(collection, selection).filter(inputs=inputs).first():
            return selection, _unpack(stored)
        summary = summing.summary()
    summing.save()
    if not _is_subgroup(options):
        row = StoredStatistics(collection=collection, key=_key(selection), inputs=inputs)
        row.computed_at = started
        _save(row, summary)
    return selection, summary


def _unpack(stored: StoredStatistics) -> CollectionSummary:
    summary = json.loads(stored.summary)
    for name, counts in json.loads(stored.by_record).items():
        summary["detectors"][name]["by_record"] = counts
    return cast(CollectionSummary, summary)


def _save(row: StoredStatistics, summary: CollectionSummary) -> None:
    worst = {each.id for each in worst_records(summary, summary["record_names"], WORST_RECORDS)}
    detectors = summary["detectors"]
    brief = {
        name: each
        | {"by_record": {key: each["by_record"][key] for key in worst & each["by_record"].keys()}}
        for name, each in detectors.items()
    }
    # Names may be patients', and can change, so they are looked up on serving.
    names = dict.fromkeys(summary["record_names"], "")
    row.summary = json.dumps({**summary, "detectors": brief, "record_names": names})
    row.by_record = json.dumps({name: each["by_record"] for name, each in detectors.items()})
    rows = StoredStatistics.objects.filter(collection=row.collection)
    rows.bulk_create(
        [row],
        update_conflicts=True,
        unique_fields=["collection", "key"],
        update_fields=["inputs", "summary", "by_record", "computed_at"],
    )
    rows.filter(pk__in=rows.order_by("-computed_at").values("pk")[_MAX_STORED:]).delete()
