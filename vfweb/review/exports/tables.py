"""Results by the second, and statistics, as lines of JSON and rows of a table."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

from analysis.report import flags_as_integers, result_line
from vfweb.accounts.models import User
from vfweb.review.cases.blinding import hidden_in
from vfweb.review.reference.references import ReferenceChoice, reference_of
from vfweb.review.statistics.collection_statistics import CollectionSummary
from vfweb.runs import results, services
from vfweb.runs.models import Run

Row = dict[str, Any]

_WITH_INTERVALS = ("se", "sp", "ppv", "accuracy", "ber", "kappa", "auc")
_EC57 = ("episode_se", "episode_ppv", "duration_se", "duration_ppv")
STATISTICS_COLUMNS = (
    *("record", "detector", "reference", "protocol", "tp", "fp", "fn", "tn", "undecided"),
    *("se", "sp", "ppv", "accuracy", "ber", "kappa", "auc", "se_at_sp95", "se_at_sp99"),
    *("delay_s", "false_alarms_per_hour", "episode_se", "episode_ppv", "duration_se"),
    *("duration_ppv", "independent", "vf_no_signal", "episodes_no_signal"),
    *(f"{name}_{end}" for name in _WITH_INTERVALS for end in ("low", "high")),
    *("group", "records", "patients", "counted_by"),
    *(f"{name}_average" for name in _EC57),
    *(f"{name}_before_review" for name in _WITH_INTERVALS),
)
AHA_COLUMNS = (
    *("detector", "class", "measure", "patients", "windows", "value", "lower_limit", "all_windows"),
    *("goal", "lower_limit_goal", "meets_goal", "reference", "rapid_vt_bpm"),
    *("enough_samples", "unit", "group", "value_before_review"),
)


def line(
    user: User,
    run: Run,
    lead_index: int,
    choice: ReferenceChoice,
    start_s: float = 0,
    end_s: float | None = None,
) -> Row:
    """What `vfweb analyze --format jsonl` prints, for the decisions from start_s to end_s."""
    record = run.record
    hidden = hidden_in(user, record)
    hidden.forbid("detectors")
    services.require_done(run)
    lead = services.get_lead(run, lead_index)
    last_s = None if end_s is None else math.floor(end_s)
    has_range = lead.minimum is not None and lead.maximum is not None
    result = result_line(
        record=record.name,
        channel=lead.name,
        fs=lead.fs,
        duration_s=record.duration_s,
        range_mv=(lead.minimum or 0, lead.maximum or 0) if has_range else None,
        warnings=record.warnings,
        analysis=results.load(run, lead, first_s=math.ceil(start_s), last_s=last_s),
        reference=None if hidden.reference else reference_of(record, choice.allowed(user, hidden)),
    )
    return dict(result)


def lines(user: User, runs: Iterable[Run]) -> Iterator[Row]:
    """A `line` for each lead of each run, with the id of its record."""
    for run in runs:
        for lead_index in range(len(run.signals)):
            yield {"id": run.record_id} | line(user, run, lead_index, ReferenceChoice())


def second_columns(runs: Sequence[Run]) -> list[str]:
    names = dict.fromkeys(name for run in runs for name in (*run.detector_ids, *run.all_rules))
    series = [f"{name}_{part}" for name in names for part in ("score", "vf")]
    return ["id", "record", "channel", "time_s", "reference", *series]


def seconds(some_lines: Iterable[Row]) -> Iterator[Row]:
    """A row for each second of each `line`."""
    for each in some_lines:
        columns = {"time_s": each["time_s"]}
        if each["reference"] is not None:
            columns["reference"] = flags_as_integers(each["reference"])
        for name, series in each["detectors"].items():
            columns[f"{name}_score"] = series["score"]
            columns[f"{name}_vf"] = flags_as_integers(series["vf"])
        same = {name: each[name] for name in ("id", "record", "channel")}
        for values in zip(*columns.values(), strict=True):
            yield same | dict(zip(columns, values, strict=True))


def statistics(summary: CollectionSummary) -> Iterator[Row]:
    """Each detector pooled, with no record named; then in each group; then on each record."""
    method = {"reference": summary["reference"], "protocol": summary["protocol"]}
    for group, pooled in [("", summary), *_groups(summary.get("groups", {}))]:
        before = pooled["before_review"]["detectors"] if "before_review" in pooled else {}
        for name, figures in pooled["detectors"].items():
            row = {**method, "detector": name, "group": group, **figures, **figures["ec57"]}
            for statistic, interval in figures["intervals"].items():
                row[f"{statistic}_low"], row[f"{statistic}_high"] = interval or (None, None)
            row |= {f"{key}_average": it for key, it in figures["ec57_average"].items()}
            yield row | {f"{key}_before_review": it for key, it in before.get(name, {}).items()}
    for name, figures in summary["detectors"].items():
        for key, counts in figures["by_record"].items():
            yield {**method, "detector": name, "record": summary["record_names"][key], **counts}


def aha(whole: Row) -> Iterator[Row]:
    """Each detector on each rhythm class, and then the same in each group."""
    for group, table in [("", whole), *_groups(whole.get("groups", {}))]:
        for name, by_class in table["detectors"].items():
            for rhythm in table["classes"]:
                before = table.get("before_review", {}).get(name, {}).get(rhythm["id"], {})
                row = {"detector": name, "class": rhythm["name"], "group": group}
                row["value_before_review"] = before.get("value")
                yield table | rhythm | by_class[rhythm["id"]] | row


def _groups(groups: Mapping[str, Any]) -> list[tuple[str, Any]]:
    return [(value or "(not given)", each) for value, each in groups.items()]
