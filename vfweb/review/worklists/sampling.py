"""Random samples of a collection's windows, and the estimates that their verdicts give."""

import secrets
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from functools import lru_cache

import numpy as np
from django.db.models import QuerySet
from numpy.typing import NDArray

from analysis.episodes import FUSION
from analysis.evaluation.sampling import Accuracy, Sampler, estimate
from analysis.evaluation.tally import deciding_detectors
from analysis.evaluation.votes import count_votes
from analysis.reference import VF_LABELS
from analysis.results import WINDOW_S, says_vf
from vfweb.accounts.access import require_admin
from vfweb.accounts.models import Collection, User
from vfweb.core.exceptions import Conflict
from vfweb.records.access import visible_records
from vfweb.records.models import Record, Status
from vfweb.review.cases import blinding, progress
from vfweb.review.models import Annotation, Case, Layer, Sample, SampledWindow, Worklist
from vfweb.review.questions import Label
from vfweb.runs import results
from vfweb.runs.loading import runs_in_order
from vfweb.runs.models import Run, UploadedResult

DEFAULT_SIZE = 300
# Those whose score is a probability of VF, the best first.
_STRATIFIERS = (FUSION, "cnn")
_QUESTION = "A window drawn at random. What is the rhythm at its end?"
# Many detectors make the same calls, and a page is opened more often than verdicts change.
_estimate = lru_cache(maxsize=256)(estimate)


@dataclass(frozen=True)
class StratumCounts:
    low: float
    high: float
    population: int
    drawn: int
    judged: int
    vf: int


@dataclass(frozen=True)
class SampleReport:
    """Every window is `judged`, `unsure`, `disputed`, `waiting` or `removed`. The first count."""

    sample: Sample
    strata: list[StratumCounts]
    judged: int
    unsure: int
    disputed: int
    waiting: int
    removed: int
    detectors: dict[str, Accuracy]
    incomplete: list[str]
    own_only: bool


def draw(
    admin: User, worklist: Worklist, size: int = DEFAULT_SIZE, seed: int | None = None
) -> None:
    """Draw from every decision second of the analysed records, and raise a case for each."""
    require_admin(admin)
    seed = secrets.randbelow(10**6) if seed is None else seed
    records = visible_records(admin).filter(collection=worklist.collection_id, is_misread=False)
    runs = Run.objects.filter(record__in=records, is_main=True, status=Status.DONE)
    # By name, so that the same records give the same sample on another server.
    run_ids = list(runs.order_by("record__name", "record").values_list("pk", flat=True))
    sampler, used, first_lead = Sampler(size, seed), set(), {}
    for run in runs_in_order(run_ids):
        name, scores = _scores_of(run)
        sampler.add(run.record_id, WINDOW_S + np.arange(len(scores)), scores)
        used.add(name)
        first_lead[run.record_id] = run.signals[0]
    strata, draws = sampler.draw()
    if not draws:
        raise Conflict("A sample needs analysed records, and this collection has none yet.")
    sample = Sample.objects.create(
        worklist=worklist,
        seed=seed,
        stratified_by=", ".join(sorted(used)),
        strata=[asdict(each) for each in strata],
        record_count=len(run_ids),
    )
    cases = Case.objects.bulk_create(
        Case(
            worklist=worklist,
            record_id=each.record,
            start_s=each.time_s - WINDOW_S,
            end_s=each.time_s,
            signal_index=first_lead[each.record],
            kind=Case.SAMPLE,
            reason=_QUESTION,
        )
        for each in draws
    )
    windows = SampledWindow.objects.bulk_create(
        SampledWindow(sample=sample, case=case, stratum=each.stratum)
        for case, each in zip(cases, draws, strict=True)
    )
    _copy_calls(windows)


def samples_of(collection: Collection) -> QuerySet[Sample]:
    return Sample.objects.filter(worklist__collection=collection).select_related("worklist")


def _scores_of(run: Run) -> tuple[str, NDArray[np.floating]]:
    """What stratifies a record, and its mean over the leads at each second from the first."""
    working = [name for name in run.rules if name not in run.detector_errors]
    best = next((name for name in _STRATIFIERS if name in working), None)
    leads = run.leads()
    total, scored_leads = np.zeros((2, max(map(results.last_second, leads)) + 1), np.float32)
    for lead in leads:
        analysis = results.load(run, lead, detectors=[best] if best else working, scores=bool(best))
        scores = analysis.scores[best] if best else count_votes(analysis, working).share
        total[analysis.time_s] += np.nan_to_num(scores)
        scored_leads[analysis.time_s] += ~np.isnan(scores)
    return best or "all detectors' vote", (total / np.maximum(scored_leads, 1))[WINDOW_S:]


def report(user: User, sample: Sample) -> SampleReport:
    """Each detector's Se, Sp and +P over the collection, from the verdicts so far.

    Over few windows, the figures and the strata tell each call and verdict. So a reviewer from
    whom any of those is hidden gets only the counts of their own verdicts.
    """
    present = sample.windows.filter(case__record__removed_at=None)
    windows = list(present.select_related("case").order_by("id"))
    labels = defaultdict(list)
    verdicts = Annotation.objects.in_force().filter(case__window__sample=sample)
    if own_only := _is_withheld(user, [window.case for window in windows]):
        verdicts = verdicts.filter(owner=user)
    else:
        blinding.reveal_by_id(user, [window.case.record_id for window in windows])
    for case_id, layer, label in verdicts.values_list("case", "layer", "label"):
        labels[case_id, layer].append(label)
    outcomes = {
        window: _outcome(
            labels[window.case_id, Layer.CURATED] or labels[window.case_id, Layer.REVIEW]
        )
        for window in windows
    }
    judged = [window for window in windows if outcomes[window] in ("vf", "not_vf")]
    counted = Counter(outcomes.values())
    counts = {name: counted[name] for name in ("unsure", "disputed", "waiting")}
    counts |= {"judged": len(judged), "removed": sample.size - len(windows)}
    if own_only:
        return SampleReport(sample, [], detectors={}, incomplete=[], own_only=True, **counts)
    _copy_calls(judged)
    by_stratum = Counter((window.stratum, outcomes[window]) for window in judged)
    strata = [
        StratumCounts(
            **each, judged=by_stratum[at, "vf"] + by_stratum[at, "not_vf"], vf=by_stratum[at, "vf"]
        )
        for at, each in enumerate(sample.strata)
    ]
    names = dict.fromkeys(name for window in judged or windows for name, *_ in window.calls)
    is_vf = [outcomes[window] == "vf" for window in judged]
    accuracies = {name: _accuracy(name, judged, is_vf, strata) for name in names}
    return SampleReport(
        sample,
        strata,
        detectors={name: each for name, each in accuracies.items() if each},
        incomplete=[name for name, each in accuracies.items() if not each],
        own_only=False,
        **counts,
    )


def leading_report(user: User, collection: Collection) -> SampleReport | None:
    """That of the newest sample with a verdict, or else of the newest."""
    samples = samples_of(collection)
    sample = samples.filter(windows__case__verdict_count__gt=0).first() or samples.first()
    return report(user, sample) if sample else None


def _is_withheld(user: User, cases: Sequence[Case]) -> bool:
    records = Record.objects.filter(pk__in={case.record_id for case in cases})
    if not (hidden := blinding.hidden_names(user, records)):
        return False
    answered = progress.own_answers(user, cases)
    return any(
        "detectors" in hidden[case.record_id]
        or ("verdicts" in hidden[case.record_id] and case.pk not in answered)
        for case in cases
        if case.record_id in hidden
    )


def _outcome(labels: list[str]) -> str:
    if not labels:
        return "waiting"
    if Label.UNSURE in labels:
        return "unsure"
    answers = {"vf" if label in VF_LABELS else "not_vf" for label in labels}
    return answers.pop() if len(answers) == 1 else "disputed"


def _accuracy(
    name: str, windows: list[SampledWindow], is_vf: list[bool], strata: list[StratumCounts]
) -> Accuracy | None:
    """None for a detector that lacks some windows, since the rest are no random sample."""
    counts = []
    for window, vf in zip(windows, is_vf, strict=True):
        call = next((call for call in window.calls if call[0] == name), None)
        if call is None:
            return None
        _, alarms, leads = call
        counts.append((alarms, 0, leads - alarms, 0) if vf else (0, alarms, 0, leads - alarms))
    populations = tuple(each.population for each in strata)
    return _estimate(populations, tuple(window.stratum for window in windows), tuple(counts))


def _copy_calls(windows: Sequence[SampledWindow]) -> None:
    """Bring each window's calls up to date with its record's main run and uploaded detectors."""
    record_ids = {window.case.record_id for window in windows}
    runs = Run.objects.filter(record__in=record_ids, is_main=True, status=Status.DONE)
    run_of = dict(runs.values_list("record", "pk"))
    sources = {record_id: f"run {run_id}" for record_id, run_id in run_of.items()}
    uploaded = UploadedResult.objects.filter(record__in=run_of, replaced_at=None).order_by("pk")
    for record_id, detector_id in uploaded.values_list("record", "pk"):
        sources[record_id] += f", upload {detector_id}"
    stale = defaultdict(list)
    for window in windows:
        if sources.get(window.case.record_id, window.calls_from) != window.calls_from:
            stale[run_of[window.case.record_id]].append(window)
    for run in runs_in_order(list(stale)):
        for window in stale[run.pk]:
            window.calls = _calls_at(run, int(window.case.end_s))
            window.calls_from = sources[run.record_id]
        SampledWindow.objects.bulk_update(stale[run.pk], ["calls", "calls_from"])


def _calls_at(run: Run, time_s: int) -> list[list[str | int]]:
    """Each detector, the leads on which it says VF, and the leads that it counts on."""
    alarms: Counter[str] = Counter()
    leads: Counter[str] = Counter()
    for lead in run.leads():
        second = results.load(run, lead, first_s=time_s, last_s=time_s, scores=False)
        for name in deciding_detectors(second) if len(second.time_s) else ():
            if not (second.rules[name].per_record and name in leads):
                alarms[name] += int(says_vf(second.calls[name])[0])
                leads[name] += 1
    return [[name, alarms[name], count] for name, count in leads.items()]
