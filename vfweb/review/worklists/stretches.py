"""Cases from the stretches of a comparison in which one detector is wrong and the other right."""

from collections import defaultdict
from collections.abc import Sequence

from analysis.evaluation.reports import Stretch
from analysis.results import WINDOW_S
from vfweb.core.exceptions import Conflict
from vfweb.records.models import Record
from vfweb.review.models import Case, Worklist

DEFAULT_SIZE = 200


def queue_stretches(worklist: Worklist, stretches: Sequence[Stretch], size: int) -> None:
    """Raise cases for the first `size`. Each holds the windows that the calls were made on."""
    right, wrong = worklist.detectors
    if not stretches:
        raise Conflict(f"There is no stretch in which {wrong} is worse than {right}.")
    by_record = defaultdict(list)
    for each in stretches[:size]:
        by_record[int(each["record"])].append(each)
    cases: list[Case] = []
    runs = Record.objects.filter(pk__in=by_record, runs__is_main=True)
    for record_id, leads in runs.order_by("pk").values_list("pk", "runs__signals"):
        last = None
        for each in sorted(by_record[record_id], key=lambda it: it["start_s"]):
            start_s = max(each["start_s"] - WINDOW_S, 0)
            sees, misses = (right, wrong) if each["vf"] else (wrong, right)
            reason = f"{sees} sees VF but {misses} does not"
            if last and last.reason == reason and start_s < last.end_s:
                last.end_s = each["end_s"]
                continue
            last = Case(
                worklist=worklist,
                record_id=record_id,
                start_s=start_s,
                end_s=each["end_s"],
                signal_index=leads[min(each["lead"], len(leads) - 1)],
                kind="split",
                reason=reason,
            )
            cases.append(last)
    Case.objects.bulk_create(cases)
