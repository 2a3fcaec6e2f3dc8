"""A worklist's results, and the form that makes or changes one."""

from typing import Any

from django.http import HttpRequest

from analysis.detectors import REGISTRY
from frontend import evaluation as tables
from vfweb.accounts.access import get_collection, require_admin
from vfweb.accounts.models import Collection, User
from vfweb.api.base import validate_query
from vfweb.api.worklists.views import ResultsQuerySerializer, describe
from vfweb.core.exceptions import Forbidden
from vfweb.pages.common import Context, page, paged
from vfweb.review import questions
from vfweb.review.administration import collection_admin, worklist_admin
from vfweb.review.cases import progress, queue
from vfweb.review.models import Annotation, Layer, Source, Worklist
from vfweb.review.statistics.worklist_results import STATES, Summary, WorklistResults
from vfweb.review.worklists import practice, sampling
from vfweb.review.worklists.standing import standings

_GROUPS_SHOWN = 60
_CASE_ORDER = ("disputed", "settled", "agreed", "open")


def shown_questions(worklist: Worklist, summary: Summary) -> list[Context]:
    """For each question its answers, and under each of those the same in every group."""
    shown: list[Context] = []
    groups = list(summary.get("groups", {}).items())[:_GROUPS_SHOWN]
    for question in worklist.questions:
        name, texts = question["id"], {it["value"]: it for it in questions.choices_of(question)}
        whole, rows = summary["questions"][name], []
        for value, share in whole["choices"].items():
            choice = texts.get(value)
            is_finer = choice and choice["label"] not in ("", value)
            text = (
                choice["text"] + f" (under {choice['label']})" * bool(is_finer) if choice else value
            )
            parts = [
                _share_row(
                    group or "(not given)", each["questions"][name]["choices"].get(value), each
                )
                for group, each in groups
                if share["count"] and each["counted"]
            ]
            rows.append(_share_row(text, share, summary) | {"groups": parts})
        by_group = [(group or "(not given)", it, it["questions"][name]) for group, it in groups]
        shown.append({**whole, "rows": rows, "by_group": by_group})
    return shown


def _share_row(text: str, share: Any, summary: Summary) -> Context:
    share = share or {"count": 0, "value": 0, "low": None}
    ends = None if share["low"] is None else (share["low"], share["high"])
    return {"text": text, **share, "ends": ends, "before": None, "of": summary["counted"]}


@page("worklists/results.html")
def results(request: HttpRequest, user: User, id: int, worklist_id: int) -> Context:
    worklist = progress.get_worklist(user, pk=worklist_id, collection=id)
    group_by = validate_query(request.GET, ResultsQuerySerializer)["group_by"]
    context: Context = {
        "collection": worklist.collection,
        "worklist": worklist,
        "described": describe(worklist),
        "standing": next(it for it in standings(user, id) if it.worklist == worklist),
        "may_manage": worklist_admin.may_manage(user, worklist),
        "group_by": group_by,
    }
    if worklist.source == Source.PRACTICE:
        attempts = practice.results_of(user, worklist.practice_set) if user.is_admin else {}
        return context | {"attempts": list(attempts.items())}
    try:
        found = WorklistResults(user, worklist)
    except Forbidden as error:
        decided = Annotation.objects.in_force().filter(case__worklist=worklist, layer=Layer.CURATED)
        own = decided.filter(author=user, record__removed_at=None).order_by("-id")
        return context | {"withheld": str(error), "rows": paged(request, own)}
    summary = found.summary(group_by)
    rows = paged(request, sorted(found.cases, key=lambda it: _CASE_ORDER.index(it["state"])))
    if worklist.source == Source.SAMPLE:
        report = sampling.report(user, worklist.sample)
        context |= {
            "report": report,
            "registry": REGISTRY,
            "sample_rows": tables.sample_rows(report.detectors, report.detectors),
        }
    return context | {
        "summary": summary,
        "states": [(state, summary["states"][state]) for state in STATES],
        "reviewers": list(
            (dict.fromkeys(context["described"]["reviewers"], 0) | summary["reviewers"]).items()
        ),
        "questions": shown_questions(worklist, summary),
        "more_groups": max(len(summary.get("groups", ())) - _GROUPS_SHOWN, 0),
        "columns": found.metadata.columns,
        "to_accept": queue.agreed(user, id).filter(worklist=worklist).count()
        if user.is_admin
        else 0,
        "rows": rows,
        "words": dict(questions.Label.choices) if worklist.asks_rhythm else {},
    }


def _form(collection: Collection, asked: Any) -> Context:
    return {
        "collection": collection,
        "people": worklist_admin.possible_reviewers(collection),
        "setup": {
            "questions": asked,
            "templates": {
                "rhythm": questions.rhythm_only(),
                "alarm": questions.ALARM_QUESTIONS[:1],
                "artefact": questions.ALARM_QUESTIONS,
            },
            "labels": [
                each for each in questions.Label.choices if each[0] != questions.Label.UNSURE
            ],
        },
    }


@page("worklists/form.html")
def new(request: HttpRequest, user: User, id: int) -> Context:
    collection = get_collection(user, id)
    require_admin(user)
    default = Worklist.objects.default_of(id)
    settled = collection.worklists.filter(cases__settled=True, cases__active=True)
    return _form(collection, questions.ALARM_QUESTIONS[:1]) | {
        "described": {"reviews_needed": 2} | dict.fromkeys(Worklist.RULES[1:], True),
        "detectors": collection_admin.deciding_detectors(collection),
        "practisable": [each for each in settled.distinct() if not each.is_unaided],
        "default": None if default.closed else default,
        "is_default_begun": worklist_admin.is_answered(default),
    }


@page("worklists/form.html")
def settings(request: HttpRequest, user: User, id: int, worklist_id: int) -> Context:
    worklist = progress.get_worklist(user, pk=worklist_id, collection=id)
    require_admin(user)
    return _form(worklist.collection, worklist.questions) | {
        "worklist": worklist,
        "described": describe(worklist),
        "is_answered": worklist_admin.is_answered(worklist),
    }
