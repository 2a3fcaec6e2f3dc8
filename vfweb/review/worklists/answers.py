"""Who said what on each case: the one table behind results, kappa, exports and releases."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from typing import TypedDict

from django.db.models import QuerySet

from analysis.records.text import fold_case
from vfweb.review.models import Annotation, Case, Layer, Worklist
from vfweb.review.models.cases import state_of
from vfweb.review.questions import choices_given

COUNTED_STATES = ("agreed", "settled")


class Said(TypedDict):
    """A standing verdict or decision. `blind` has its last choices from before any disclosure."""

    by: str
    choices: dict[str, str]
    blind: dict[str, str] | None
    start_s: float
    end_s: float
    comment: str
    reason: str
    informed: bool


class AnsweredCase(TypedDict):
    """`result` has the choices of a case that is agreed or settled. It is stored in versions."""

    case: int
    worklist: int
    record: int
    record_name: str
    start_s: float
    end_s: float
    event_time_s: float | None
    event_end_s: float | None
    event_text: str | None
    columns: dict[str, str]
    state: str
    verdicts: list[Said]
    decision: Said | None
    result: dict[str, str] | None


@dataclass(frozen=True)
class Answers:
    """By the id of the case."""

    verdicts: Mapping[int, list[Said]]
    decisions: Mapping[int, Said]


def answers_on(cases: QuerySet[Case]) -> Answers:
    """What is said on the case itself takes the place of a mark that covers it."""
    standing: dict[tuple[int, str, str], Said] = {}
    blind: dict[tuple[int, str, str], dict[str, str]] = {}
    fields = "label", "answers", "start_s", "end_s", "comment", "reason", "informed", "replaced_by"
    for link in ("covers__case", "case"):
        history = Annotation.objects.filter(**{f"{link}__in": cases}, retired=False)
        last_blind = {}
        for row in history.values_list(link, "layer", "owner__username", *fields).iterator(5000):
            key, (label, answers, start_s, end_s, comment, reason, informed, later) = (
                row[:3],
                row[3:],
            )
            choices = choices_given(label, answers)
            if not informed:
                last_blind[key] = choices
            if later is None:
                if key in last_blind:
                    blind[key] = last_blind[key]
                standing.pop(key, None)  # so that they stay in order
                standing[key] = Said(
                    by=key[2],
                    choices=choices,
                    blind=blind.get(key),
                    start_s=start_s,
                    end_s=end_s,
                    comment=comment,
                    reason=reason,
                    informed=informed,
                )
    verdicts, decisions = defaultdict(list), {}
    for (case_id, layer, _), said in standing.items():
        if layer == Layer.REVIEW:
            verdicts[case_id].append(said)
        else:
            decisions[case_id] = said
    return Answers(dict(verdicts), decisions)


def answered_cases(worklist: Worklist) -> list[AnsweredCase]:
    """Every case of the records that are present. An event's columns overrule the metadata's."""
    cases = worklist.cases.filter(active=True, record__removed_at=None).order_by("id")
    answers, needed = answers_on(cases), worklist.rules["reviews_needed"]
    spelling: dict[str, str] = {}
    spelled = cache(lambda name: spelling.setdefault(fold_case(name), name))
    table: list[AnsweredCase] = []
    for row in cases.values_list(
        *("id", "record", "record__name", "record__metadata", "start_s", "end_s"),
        *("event__time_s", "event__end_s", "event__text", "event__columns"),
        *("settled", "disputed", "verdict_count"),
        named=True,
    ).iterator(5000):
        cells = [*row.record__metadata.items(), *(row.event__columns or {}).items()]
        state = state_of(row.settled, row.disputed, row.verdict_count >= needed)
        verdicts, decision = answers.verdicts.get(row.id, []), answers.decisions.get(row.id)
        deciding = {"settled": decision, "agreed": next(reversed(verdicts), None)}.get(state)
        table.append(
            {
                "case": row.id,
                "worklist": worklist.pk,
                "record": row.record,
                "record_name": row.record__name,
                "start_s": row.start_s,
                "end_s": row.end_s,
                "event_time_s": row.event__time_s,
                "event_end_s": row.event__end_s,
                "event_text": row.event__text,
                "columns": {spelled(name): cell for name, cell in cells if cell},
                "state": state,
                "verdicts": verdicts,
                "decision": decision if row.settled else None,
                "result": deciding["choices"] if deciding else None,
            }
        )
    return table
