"""A worklist's results: how far it has come, each answer's share, and how reviewers agree."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import NotRequired, TypedDict

from analysis.evaluation.metadata_table import PATIENT
from analysis.evaluation.patients import Patient
from analysis.evaluation.shares import estimate_shares
from analysis.records.text import fold_case
from vfweb.accounts.models import Role, User
from vfweb.core.exceptions import Forbidden
from vfweb.core.transactions import snapshot
from vfweb.records.access import sees_metadata
from vfweb.records.models import Record
from vfweb.review.cases import blinding, progress
from vfweb.review.models import Worklist
from vfweb.review.questions import RHYTHM, Label, Question, choices_of
from vfweb.review.statistics.case_patients import patients_of
from vfweb.review.statistics.reviewer_agreement import agreement
from vfweb.review.statistics.selection import RecordMetadata
from vfweb.review.worklists.answers import AnsweredCase, answered_cases

STATES = ("settled", "agreed", "disputed", "open")


class Share(TypedDict):
    count: int
    value: float | None
    low: float | None
    high: float | None


class QuestionResults(TypedDict):
    """Kappa is over `kappa_cases`, which have two or more blind verdicts, agreed or not."""

    text: str
    kappa: float | None
    kappa_method: str
    kappa_cases: int
    choices: dict[str, Share]


class Summary(TypedDict):
    """`counted` cases are agreed or settled, and `patients` are theirs."""

    cases: int
    states: dict[str, int]
    reviewers: dict[str, int]
    counted: int
    patients: int
    unit: str
    questions: dict[str, QuestionResults]
    groups: NotRequired[dict[str, "Summary"]]


def summarise(
    questions: Sequence[Question], cases: Sequence[AnsweredCase], patients: Mapping[str, Patient]
) -> Summary:
    """`patients` goes by the id of the case, as text."""
    states = Counter(case["state"] for case in cases)
    results = [case["result"] for case in cases if case["result"]]
    counted = [patients[str(case["case"])] for case in cases if case["result"]]
    by_question = {}
    for question in questions:
        name = question["id"]
        values = [each["value"] for each in choices_of(question)]
        if name == RHYTHM:  # "Unsure" goes to a decision, and so is never a result.
            values.remove(Label.UNSURE)
        answers = [each[name] for each in results]
        counts = Counter(answers)
        # A decision may have a label that no reviewer can give.
        shares = estimate_shares([*dict.fromkeys([*values, *counts])], answers, counted)
        ratings = (
            {it["by"]: it["blind"][name] for it in case["verdicts"] if it["blind"]}
            for case in cases
        )
        between = agreement([each for each in ratings if len(each) > 1])
        is_pair = len(between.pairs) == 1
        by_question[name] = QuestionResults(
            text=question["text"],
            kappa=between.pairs[0].cohen_kappa if is_pair else between.fleiss_kappa,
            kappa_method="Cohen" if is_pair else "Fleiss",
            kappa_cases=between.cases,
            choices={
                value: Share(count=counts[value], value=it.value, low=it.low, high=it.high)
                for value, it in shares.items()
            },
        )
    return {
        "cases": len(cases),
        "states": {state: states[state] for state in STATES},
        "reviewers": dict(
            sorted(Counter(it["by"] for case in cases for it in case["verdicts"]).items())
        ),
        "counted": len(counted),
        "patients": len(set(counted)),
        "unit": "patients" if all(each.is_known for each in counted) else "records",
        "questions": by_question,
    }


class WorklistResults:
    """What one user is given of a worklist's answers. Raises Forbidden while they are blinded."""

    def __init__(self, user: User, worklist: Worklist) -> None:
        self.user, self.worklist = user, worklist
        self._records = Record.objects.filter(
            pk__in=worklist.cases.filter(active=True).values("record"), removed_at=None
        )
        with snapshot():
            if self._is_withheld():
                raise Forbidden(
                    "Blind review hides these results until you have judged the cases of their "
                    "records, or the worklist is closed."
                )
            self.cases = answered_cases(worklist)
        if user.role == Role.REVIEWER:
            blinding.log_disclosure(
                user,
                (
                    case["case"]
                    for case in self.cases
                    if case["decision"] or any(it["by"] != user.username for it in case["verdicts"])
                ),
            )
            blinding.reveal_by_id(user, {case["record"] for case in self.cases})

    def _is_withheld(self) -> bool:
        """Over few cases, the figures tell each verdict."""
        user, worklist = self.user, self.worklist
        if user.role != Role.REVIEWER:
            return False
        if worklist.hide_event_text and progress.reviewed_by(user).filter(pk=worklist.pk).exists():
            return True
        hidden = blinding.hidden_names(user, self._records)
        unanswered = worklist.cases.filter(progress.unanswered_by(user), active=True)
        waiting = set(unanswered.values_list("record", flat=True)) if hidden else set()
        return any(names != {"verdicts"} or pk in waiting for pk, names in hidden.items())

    @cached_property
    def metadata(self) -> RecordMetadata:
        """The columns of the events and of their records, by case."""
        cells = {
            case["case"]: case["columns"]
            | ({"text": case["event_text"]} if case["event_text"] else {})
            for case in self.cases
        }
        are_known = sees_metadata(self.user, self.worklist.collection, sender_id=None)
        return RecordMetadata(
            cells, are_known, {key: it.record for key, it in self._patients.items()}
        )

    @cached_property
    def _patients(self) -> dict[str, Patient]:
        return patients_of({str(it["case"]): unit_of(it) for it in self.cases}, self._records)

    def summary(self, group_by: str = "") -> Summary:
        questions = self.worklist.questions
        whole = summarise(questions, self.cases, self._patients)
        if group_by:
            values, groups = self.metadata.column(group_by), defaultdict(list)
            for case in self.cases:
                groups[values.get(str(case["case"]), "")].append(case)
            in_order = sorted(groups, key=lambda value: (not value, fold_case(value)))
            whole["groups"] = {
                it: summarise(questions, groups[it], self._patients) for it in in_order
            }
        return whole


def unit_of(case: AnsweredCase) -> tuple[int, str]:
    """For `patients_of`."""
    return case["record"], case["columns"].get(PATIENT, "")
