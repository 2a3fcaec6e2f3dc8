"""What accepting a verdict would change in the curated reference, before an admin does so."""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from analysis.reference import UNREADABLE, Interval, Reference, join
from frontend.times import clock
from vfweb.accounts.access import require_admin
from vfweb.accounts.models import User
from vfweb.core.exceptions import Conflict, Refused
from vfweb.review.cases import annotations
from vfweb.review.models import Annotation, Case, Layer
from vfweb.review.questions import Label
from vfweb.review.reference import curation
from vfweb.review.reference.overlay import overlay
from vfweb.review.reference.references import ReferenceChoice, as_review_label

_MAX_NAMED = 6


@dataclass(frozen=True)
class Change:
    start_s: float
    end_s: float
    before: str
    after: str

    def __str__(self) -> str:
        span = f"{clock(self.start_s, 1)} to {clock(self.end_s, 1)}"
        return f"{span}: {self.before} becomes {self.after}."


@dataclass(frozen=True)
class Preview:
    changes: list[Change]

    @property
    def summary(self) -> str:
        sentences = [str(each) for each in self.changes[:_MAX_NAMED]]
        if (more := len(self.changes) - _MAX_NAMED) > 0:
            sentences.append(f"And {more} more.")
        return " ".join(sentences) or "The reference stays as it is."


def of_case(admin: User, case: Case, given: annotations.AnnotationFields) -> Preview:
    """For settling a case with an opinion or, if that has no label, for accepting the case."""
    require_admin(admin)
    if not case.worklist.labels_reference:
        return Preview([])
    if given.label:
        proposed = Annotation(record=case.record, case=case, **given.with_defaults(case.span))
        if proposed.start_s >= proposed.end_s:
            raise Refused("An interval must run forward.")
        return of_annotation(admin, proposed)
    if verdict := curation.verdict_to_accept(case):
        return of_annotation(admin, verdict)
    raise Conflict("This case has no verdict to accept. Give a label.")


def of_annotation(admin: User, verdict: Annotation) -> Preview:
    """For taking one verdict or mark into the reference as it stands now."""
    require_admin(admin)
    is_kept_out = verdict.label == Label.UNSURE or (
        verdict.case and not verdict.case.worklist.labels_reference
    )
    if is_kept_out or verdict.layer == Layer.CURATED:
        return Preview([])
    curated = ReferenceChoice().annotations().in_force().filter(record=verdict.record)
    labels = {each.first_revision: as_review_label(each) for each in curated.select_related("case")}
    replaced = annotations.replaced_by_accepting(verdict)
    place = replaced.first_revision if replaced else max(labels, default=0) + 1
    before, after = (
        overlay(verdict.record.imported_reference, [marks[key] for key in sorted(marks)])
        for marks in (labels, labels | {place: as_review_label(verdict)})
    )
    return Preview(differences(before, after))


def differences(before: Reference | None, after: Reference | None) -> list[Change]:
    """Each stretch that two references name differently, in order of time."""
    both = [each or Reference(complete=False) for each in (before, after)]
    spans = [interval for each in both for interval in each.intervals]
    edges = sorted({edge for span in spans for edge in (span.start_s, span.end_s)})
    changes: list[Change] = []
    names = (_names_at(reference, edges[1:]) for reference in both)
    for (start_s, end_s), old, new in zip(pairwise(edges), *names, strict=True):
        if old == new:
            continue
        last = changes[-1] if changes else None
        if last and (last.end_s, last.before, last.after) == (start_s, old, new):
            changes[-1] = replace(last, end_s=end_s)
        else:
            changes.append(Change(start_s, end_s, old, new))
    return changes


def _names_at(reference: Reference, time_s: list[float]) -> list[str]:
    unreadable: list[Interval] = join(it for it in reference.intervals if it.label == UNREADABLE)
    rhythms = reference.rhythm_at(time_s)
    names = np.where(rhythms == "", "no VF" if reference.complete else "unlabelled", rhythms)
    notes = np.where(Reference(tuple(unreadable)).vf_at(time_s), " (unreadable)", "")
    return np.char.add(names, notes).tolist()
