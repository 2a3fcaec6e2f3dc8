"""The detectors on one record, against a chosen reference."""

from typing import NotRequired, TypedDict

from analysis.evaluation import TrainingOverlap, agreement, kappa_matrix
from analysis.evaluation.reports import DetectorStatistics, KappaMatrix
from analysis.reference import Reference
from vfweb.accounts.models import User
from vfweb.core.exceptions import Conflict
from vfweb.review.cases.blinding import hidden_in
from vfweb.review.reference.references import reference_of
from vfweb.review.statistics.selection import RunSelection, StatisticsOptions
from vfweb.runs import results, services
from vfweb.runs.models import Run


class BeforeReview(TypedDict):
    detectors: dict[str, DetectorStatistics]


class RecordStatistics(TypedDict):
    """One lead's figures. `reference` is None, and `detectors` empty, if the record has none."""

    reference: str | None
    protocol: str
    detectors: dict[str, DetectorStatistics]
    errors: dict[str, str]
    kappa: KappaMatrix
    before_review: NotRequired[BeforeReview]


def for_record(
    user: User, run: Run, lead_index: int, options: StatisticsOptions
) -> RecordStatistics:
    """Each detector on one lead of a run, against the best reference that the user may see."""
    record = run.record
    hidden = hidden_in(user, record)
    hidden.forbid("detectors")
    choice = options.reference.allowed(user, hidden)
    services.require_done(run)
    if record.is_misread:
        raise Conflict("This table was read wrongly, and has no figures until it is read again.")
    lead = services.get_lead(run, lead_index)
    analysis = results.load_for_statistics(run, lead)
    overlap = TrainingOverlap()
    overlap.add(str(record.pk), run.parameters, lead.trained_on)

    def against(reference: Reference | None) -> dict[str, DetectorStatistics]:
        if reference is None:
            return {}
        detectors = agreement(
            analysis,
            reference,
            options.protocol,
            duration_s=record.duration_s,
            from_s=options.from_s,
        )
        overlap.annotate(detectors)
        return detectors

    reference = reference_of(record, choice)
    figures: RecordStatistics = {
        "reference": str(choice) if reference else None,
        "protocol": options.protocol,
        "detectors": against(reference),
        "errors": analysis.errors,
        "kappa": kappa_matrix(analysis),
    }
    if RunSelection(user, record.runs.filter(pk=run.pk), options).reviewed_disagreements:
        figures["before_review"] = {"detectors": against(record.imported_reference)}
    return figures
