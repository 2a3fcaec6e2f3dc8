"""The pages about detectors on a collection: statistics, a comparison, and users' own."""

from collections.abc import Mapping, Sequence
from typing import Any

from django.http import HttpRequest
from rest_framework import serializers

from analysis.detectors import REGISTRY
from analysis.evaluation.detector_table import OWN_PREFIX
from frontend import evaluation as tables
from frontend.comparison import difference_rows
from frontend.figures.roc import roc_figure
from frontend.statistics_tables import aha_method, decisions, doubts
from vfweb.accounts.access import get_collection
from vfweb.accounts.models import User
from vfweb.api.base import validate_query
from vfweb.api.fields import CommaSeparatedListField, IdField
from vfweb.api.parameters import parse_method
from vfweb.api.statistics.comparison import OptionalPairQuerySerializer, describe
from vfweb.core.exceptions import Conflict
from vfweb.pages.common import Context, method_choices, page, paged
from vfweb.review.exports.figures import MEDIA_TYPES
from vfweb.review.statistics import collection_statistics, comparison
from vfweb.review.statistics.selection import RunSelection, StatisticsOptions
from vfweb.review.worklists import sampling
from vfweb.runs import own_detectors, services

_SHOWN = 6
_VALUES_OFFERED = 50


class ShownSerializer(serializers.Serializer):
    detectors = CommaSeparatedListField(child=serializers.CharField(), default=list)


class StatisticsPageQuerySerializer(OptionalPairQuerySerializer, ShownSerializer):
    sample = IdField(required=False)


def shown_figures(summary: Mapping[str, Any], wanted: Sequence[str]) -> Context:
    """The detectors that the reader chose, or else their own and a few of the best."""
    figures = summary["detectors"]
    own = [
        it
        for it in figures
        if it.startswith(OWN_PREFIX) or getattr(REGISTRY.get(it), "package", "")
    ]
    shown = [name for name in wanted if name in figures] or tables.leading(summary, own, _SHOWN)
    shown.sort(key=lambda name: (name not in own, figures[name]["ber"] or 0))
    detectors = {name: figures[name] for name in shown}
    return {
        "own": own,
        "all_detectors": list(figures),
        "detectors": detectors,
        "rows": tables.accuracy_rows(summary, detectors),
        "rhythms": tables.rhythms(detectors),
    }


@page("collections/evaluation.html")
def statistics(request: HttpRequest, user: User, id: int) -> Context:
    collection = get_collection(user, id)
    given = validate_query(request.GET, StatisticsPageQuerySerializer)
    figures = collection_statistics.for_page(user, collection, parse_method(given))
    samples = list(collection.samples.all())
    chosen = next((each for each in samples if each.pk == given.get("sample")), None)
    report = sampling.report(user, chosen) if chosen else sampling.leading_report(user, collection)
    context = method_choices(collection) | _subgroups(figures.selection)
    context |= {"collection": collection, "given": given, "figures": figures, "samples": samples}
    context |= {"outdated": services.outdated(user, collection).count()}
    if summary := figures.summary:
        context |= shown_figures(summary, given["detectors"])
        context |= _further_figures(summary, context["detectors"], context["own"])
    # A sample's estimates are of the whole collection.
    if report and not given["where"]:
        shown = context.get("detectors") or given["detectors"] or report.detectors
        context |= {"report": report, "sample_rows": tables.sample_rows(report.detectors, shown)}
    return context


def _further_figures(
    summary: collection_statistics.CollectionSummary, shown: Mapping[str, Any], own: Sequence[str]
) -> Context:
    names, part = summary["record_names"], {**summary, "detectors": shown}
    curves = [each for each in tables.curves(part) if each["auc"] is not None]
    before = summary["before_review"]["detectors"] if "before_review" in summary else {}
    figures = summary["detectors"]
    scored = [name for name in own or figures if figures[name]["ber"] is not None]
    best = min(scored, key=lambda name: figures[name]["ber"] or 0, default="")
    headline = {"name": best, "of_own": bool(own), "before": before.get(best)}
    return {
        "summary": summary,
        "best": {**figures[best], **headline} if best in shown else None,
        "decisions": decisions(shown.values()),
        "doubts": {name: doubts(each) for name, each in shown.items()},
        "before_shown": {name: before[name] for name in shown if name in before},
        "not_covered": {
            name: [names.get(key, key) for key in each["not_covered"]]
            for name, each in shown.items()
            if each["not_covered"]
        },
        "aha_classes": tables.aha_classes(summary["aha"]),
        "aha_method": aha_method(summary["aha"]["rapid_vt_bpm"], summary),
        "grid": tables.worst_records(part, names, collection_statistics.WORST_RECORDS),
        "setup": {"figure": roc_figure(tuple(each["id"] for each in curves)), "detectors": curves},
        "with_curves": [each["id"] for each in curves],
        "image_formats": MEDIA_TYPES,
    }


def _subgroups(selection: RunSelection) -> Context:
    metadata, filters = selection.metadata, {}
    for name in metadata.columns:
        if len(values := sorted(set(metadata.column(name).values()))) <= _VALUES_OFFERED:
            filters[name] = [(f"{name}={value}", f"{name}: {value}") for value in values]
    return {"columns": metadata.columns, "filters": filters}


@page("collections/compare.html")
def compare(request: HttpRequest, user: User, id: int) -> Context:
    collection = get_collection(user, id)
    given = validate_query(request.GET, OptionalPairQuerySerializer)
    options, choices = parse_method(given), comparison.choices(collection)
    context = method_choices(collection) | {"collection": collection, "given": given}
    context |= _subgroups(collection_statistics.select(user, collection, options))
    if len(choices) < 2:
        return context
    usual_a, usual_b = comparison.usual_pair(collection, choices)
    a, b = given["a"] or usual_a, given["b"] or usual_b
    context |= {"choices": choices, "a": a, "b": b}
    try:
        compared = comparison.between(user, collection, a, b, options)
    except Conflict as error:
        return context | {"problem": str(error)}
    sides, described = [], describe(compared)
    for word, wrong in ("worse", "Only B"), ("better", "Only A"):
        stretches = [it | {"length_s": it["end_s"] - it["start_s"]} for it in described[word]]
        seconds = sum(each["length_s"] for each in stretches)
        sides.append(
            {
                "word": word,
                "wrong": wrong,
                "seconds": seconds,
                "stretches": paged(request, stretches),
            }
        )
    return context | {
        "compared": compared,
        "differences": difference_rows(compared, compared.get("before_review")),
        "not_covered": [compared["record_names"][key] for key in compared["not_covered"]],
        "sides": sides,
        "longer": paged(request, max(compared["worse"], compared["better"], key=len)),
        "plotted": [each.partition("@")[0] for each in (a, b)],
    }


@page("collections/detectors.html")
def own(request: HttpRequest, user: User, id: int) -> Context:
    collection = get_collection(user, id)
    selection = collection_statistics.select(user, collection, StatisticsOptions())
    return {
        "collection": collection,
        "rows": paged(request, own_detectors.uploads_of(collection)),
        "record_count": collection.records.filter(removed_at=None).count(),
        "columns": selection.metadata.columns,
    }
