"""The episodes of all records of a collection."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby, islice
from typing import Any

from django.db.models import Exists, F, OuterRef, Q

from analysis.reference import FLUTTER, NOISE, VF
from vfweb.accounts.models import Collection, User
from vfweb.records.access import visible_records
from vfweb.records.models import Record
from vfweb.review.cases.blinding import disclose, hidden_in_each, reveal
from vfweb.review.models import Annotation, Layer
from vfweb.review.reference.references import ReferenceChoice, references_of
from vfweb.review.summary.episodes import ListedEpisode, list_episodes
from vfweb.review.summary.record import EpisodeRow, measure, shows_findings
from vfweb.runs import findings, services
from vfweb.runs.models import FoundEpisode

COLUMNS = (
    *("record_id", "record", "rhythm", "start_s", "end_s", "duration_s", "clock", "rate_bpm"),
    *("dominant_frequency_hz", "rhythm_before", "rate_before_bpm", "source", "found_s"),
    *("reviewers", "doubts", "denials", "comments"),
)
_RECORDS_AT_ONCE = 500


@dataclass(frozen=True)
class EpisodeFilter:
    """VF includes flutter. `search` looks in comments and in the record's name."""

    rhythm: str = ""
    source: str = ""
    min_duration_s: float = 0
    search: str = ""

    def accepts(self, record: Record, episode: ListedEpisode) -> bool:
        words = "\n".join([record.name, *episode.comments]).casefold()
        return (
            self.rhythm in ("", episode.rhythm, VF if episode.rhythm == FLUTTER else "")
            and self.source in ("", episode.source)
            and episode.duration_s >= self.min_duration_s
            and self.search.casefold() in words
        )


def episodes_of(
    user: User, collection: Collection, wanted: EpisodeFilter
) -> list[tuple[Record, ListedEpisode]]:
    """By record, in the order in which they were added, and then by onset."""
    found = FoundEpisode.objects.filter(run__record=OuterRef("pk"), kind__in=findings.LISTED_KINDS)
    marked = Annotation.objects.filter(record=OuterRef("pk"))
    records = visible_records(user).filter(collection=collection, is_misread=False)
    records = records.filter(Q(labels__isnull=False) | Q(Exists(found)) | Q(Exists(marked)))
    listed, in_order = [], records.order_by("pk").iterator()
    while some := list(islice(in_order, _RECORDS_AT_ONCE)):
        for record in some:
            record.collection = collection
        listed += [each for each in _episodes_of(user, some) if wanted.accepts(*each)]
    return listed


def measured(episodes: Iterable[tuple[Record, ListedEpisode]]) -> Iterator[EpisodeRow]:
    for record, of_record in groupby(episodes, key=lambda each: each[0]):
        run = services.get_run(record)
        yield from (measure(run, episode) for _, episode in of_record)


def as_cells(row: EpisodeRow) -> dict[str, Any]:
    episode = row.episode
    times_s = (round(each, 3) for each in (episode.start_s, episode.end_s, episode.duration_s))
    lists = episode.reviewers, episode.doubts, episode.denials, episode.comments
    cells = (
        *(row.record.pk, row.record.name, episode.rhythm, *times_s, row.clock, row.rate_bpm),
        *(row.frequency_hz, episode.rhythm_before, row.rate_before_bpm, episode.source),
        round(episode.found_s, 3) if shows_findings(row.record) else None,
        *("; ".join(each) for each in lists),
    )
    return dict(zip(COLUMNS, cells, strict=True))


def _episodes_of(user: User, records: Sequence[Record]) -> Iterator[tuple[Record, ListedEpisode]]:
    reveal(user, records)
    hidden = hidden_in_each(user, records)
    labelled = [each for each in records if not hidden[each.pk].reference]
    curated = [each for each in labelled if not hidden[each.pk].verdicts]
    references = references_of(curated, ReferenceChoice())
    reviewed = [each for each in records if not hidden[each.pk].verdicts]
    is_shown = Q(record__in=curated) | Q(record__in=reviewed, layer=Layer.REVIEW)
    annotations = Annotation.objects.filter(is_shown | Q(record__in=records, owner=user))
    annotations = annotations.rhythms().in_force()
    disclose(user, annotations)
    marks, found = defaultdict(list), defaultdict(list)
    for mark in annotations.select_related("owner"):
        marks[mark.record_id].append(mark)
    rows = FoundEpisode.objects.filter(
        run__record__in=[each for each in records if shows_findings(each)],
        run__is_main=True,
        kind__in=findings.LISTED_KINDS,
    )
    for row in rows.exclude(rhythm=NOISE).annotate(record_id=F("run__record")):
        found[row.record_id].append(row.episode)
    for record in records:
        imported = None if hidden[record.pk].reference else record.imported_reference
        reference = references.get(record.pk, imported)
        sources = reference, imported, marks[record.pk], found[record.pk]
        yield from ((record, each) for each in list_episodes(*sources, record.duration_s))
