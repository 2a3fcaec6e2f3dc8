"""Two detectors, or two runs or uploads of one, on the same seconds of a collection."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NotRequired

from django.db.models import Max, QuerySet

from analysis.detectors import REGISTRY
from analysis.episodes import FUSION
from analysis.evaluation.detector_table import OWN_PREFIX
from analysis.evaluation.paired import NothingToCompare, RecordPair, Side, compare, pair_record
from analysis.evaluation.reports import Comparison
from vfweb.accounts.models import Collection, User
from vfweb.core.exceptions import Conflict, Refused
from vfweb.core.transactions import snapshot
from vfweb.records.models import Status
from vfweb.review.reference.references import erasure_notice, references_of
from vfweb.review.statistics.collection_statistics import select
from vfweb.review.statistics.counts import patient_keys_of
from vfweb.review.statistics.selection import RunSelection, StatisticsOptions
from vfweb.runs import own_detectors, results
from vfweb.runs.loading import runs_in_chunks
from vfweb.runs.models import DetectorUpload, Run, UploadedResult


class CollectionComparison(Comparison):
    """Records go by their id as text. `before_review` is None if no record had labels then."""

    reference: str
    record_names: dict[str, str]
    before_review: NotRequired[Comparison | None]


@dataclass(frozen=True)
class Choice:
    """`id` is a detector as the statistics count it, or NAME@N for that of run N or upload N."""

    id: str
    label: str


def choices(collection: Collection) -> list[Choice]:
    """Users' own detectors first. An earlier upload, or other parameters, follow their detector."""
    found: list[Choice] = []
    for upload in own_detectors.uploads_of(collection):
        if upload.current and str(upload) not in [each.id for each in found]:  # type: ignore[attr-defined]
            found.append(Choice(str(upload), str(upload)))
        elif not upload.current:  # type: ignore[attr-defined]
            found.append(Choice(f"{upload}@{upload.pk}", _label_of_upload(upload)))
    done = _finished_runs(collection)
    alike = done.order_by().values("detectors", "is_main").annotate(last=Max("pk")).values("last")
    runs = list(Run.objects.filter(pk__in=alike).order_by("-is_main", "-pk"))
    for name in dict.fromkeys(name for run in runs for name in run.rules):
        main = [run.detectors[name] for run in runs if run.is_main and name in run.rules]
        found += [Choice(name, name)] * bool(main)
        seen = main[:1] if all(each == main[0] for each in main) else []
        for run in (each for each in runs if name in each.rules):
            if run.detectors[name] not in seen:
                seen.append(run.detectors[name])
                found.append(Choice(f"{name}@{run.pk}", _label_of_run(run, name)))
    return found


def usual_pair(collection: Collection, offered: Sequence[Choice]) -> tuple[str, str]:
    """The last two uploads, or else what there is of them against our best detector."""
    ids = [each.id for each in offered]
    newest = own_detectors.uploads_of(collection).order_by("-id")[:50]
    own = [str(it) if it.current else f"{it}@{it.pk}" for it in newest]  # type: ignore[attr-defined]
    b, a, *_ = dict.fromkeys([*own, *(name for name in (FUSION, "cnn") if name in ids), *ids])
    return a, b


def between(
    user: User, collection: Collection, a: str, b: str, options: StatisticsOptions
) -> CollectionComparison:
    with snapshot():
        selection = select(user, collection, options)
        sides = _Source(collection, a), _Source(collection, b)
        try:
            compared = _compare(selection, *sides)
        except NothingToCompare as error:
            raise Conflict(str(error)) from None
        choice = selection.options.reference
        whole: CollectionComparison = {
            **compared,
            "reference": str(choice) + erasure_notice(collection, choice),
            "record_names": selection.names,
        }
        if selection.before_review:
            try:
                before = _compare(selection.before_review, *sides)
                whole["before_review"] = before | {"worse": [], "better": []}
            except NothingToCompare:
                whole["before_review"] = None
    selection.disclose(selection.names)
    return whole


class _Source:
    """Where one side's results come from."""

    def __init__(self, collection: Collection, choice: str) -> None:
        self.name, _, number = choice.strip().partition("@")
        self.label = self.name
        self._runs: QuerySet[Run] | None = None
        self._parts: QuerySet[UploadedResult] | None = None
        runs, pk = (
            _finished_runs(collection),
            int(number) if number.isdecimal() and len(number) < 16 else 0,
        )
        if self.name.startswith(OWN_PREFIX):
            uploads = own_detectors.uploads_of(collection).filter(
                name=self.name.removeprefix(OWN_PREFIX)
            )
            if number and (upload := uploads.filter(pk=pk).first()):
                self._parts, self.label = upload.parts.all(), _label_of_upload(upload)
        elif number and (run := runs.filter(pk=pk).first()) and self.name in run.rules:
            self._runs = runs.filter(detectors__contains={self.name: run.detectors[self.name]})
            self.label = _label_of_run(run, self.name)
        is_found = self._runs is not None or self._parts is not None
        if not is_found and choice.strip() not in (known := [it.id for it in choices(collection)]):
            raise Refused(f"There are no results of {choice}. Choose from: {', '.join(known)}.")

    def of(self, runs: Sequence[Run]) -> Iterator[Side]:
        """Its results on the leads of each of these runs."""
        record_ids = [run.record_id for run in runs]
        others, parts = {}, defaultdict(list)
        if self._runs is not None:
            others = {it.record_id: it for it in self._runs.filter(record__in=record_ids)}
        if self._parts is not None:
            for part in self._parts.filter(record__in=record_ids):
                parts[part.record_id].append(part)
        for run in runs:
            source = run if self._runs is None else others.get(run.record_id)
            uploaded = None if self._parts is None else parts[run.record_id]
            name = str(uploaded[0]) if uploaded else self.name
            names = [[name] if source and it.index in source.signals else [] for it in run.leads()]
            analyses = [
                results.load(source or run, lead, detectors=wanted, uploaded=uploaded)
                for lead, wanted in zip(run.leads(), names, strict=True)
            ]
            yield name, analyses


def _compare(selection: RunSelection, a: _Source, b: _Source) -> Comparison:
    pairs: dict[str, RecordPair | None] = {}
    for chunk in runs_in_chunks([run.pk for run in selection.runs]):
        references = references_of([run.record for run in chunk], selection.options.reference)
        runs = [run for run in chunk if references[run.record_id]]
        for run, of_a, of_b in zip(runs, a.of(runs), b.of(runs), strict=True):
            key, reference = str(run.record_id), references[run.record_id]
            assert reference
            pairs[key] = pair_record(
                key,
                of_a,
                of_b,
                reference,
                run.record.duration_s,
                selection.method,
                patient_keys_of(run),
            )
    return compare(a.label, b.label, pairs, selection.method, selection.metadata.patients)


def _finished_runs(collection: Collection) -> QuerySet[Run]:
    return Run.objects.filter(record__collection=collection, status=Status.DONE)


def _label_of_upload(upload: DetectorUpload) -> str:
    threshold = f", threshold {upload.rule['threshold']:g}" * upload.rule["has_scores"]
    return f"{upload} (upload {upload.pk} of {upload.created_at:%Y-%m-%d}{threshold})"


def _label_of_run(run: Run, name: str) -> str:
    version = run.detectors[name]["version"]
    is_today = name in REGISTRY and REGISTRY[name].version == version
    changes = run.changes_to(name) + [f"version {version}"] * (not is_today)
    return f"{name} ({', '.join(changes) or 'at its defaults'})"
