"""Statistics as tables and sentences of plain text, for a terminal and for the report."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass

from analysis.evaluation.aha import LEAST_SAMPLES, AhaResult, AhaTable, RhythmClass
from analysis.evaluation.detector_table import MUCH_UNDECIDED
from analysis.evaluation.paired import STATISTICS
from analysis.evaluation.reports import (
    Comparison,
    Estimate,
    PooledStatistics,
    Population,
    Stretch,
    Summary,
)
from frontend.evaluation import rhythms
from frontend.times import clock

NOT_DEFINED = "n/d"
_NAMES_SHOWN = 10
Columns = Mapping[str, Callable[[PooledStatistics], str]]


@dataclass(frozen=True)
class Table:
    """The first cell of each row names it."""

    title: str
    headings: Sequence[str]
    rows: Sequence[Sequence[str]]


def figure(value: float | None, digits: int = 1) -> str:
    return NOT_DEFINED if value is None else f"{value:z.{digits}f}"


def with_interval(value: float | None, ends: Sequence[float | None] | None) -> str:
    if not ends or ends[0] is None:
        return figure(value)
    return f"{figure(value)} ({figure(ends[0])}-{figure(ends[1])})"


def count_of(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def some_names(names: Sequence[str]) -> str:
    more = len(names) - _NAMES_SHOWN
    return ", ".join(names[:_NAMES_SHOWN]) + (f" and {more:,} more" if more > 0 else "")


def population(counted: Population) -> str:
    """Such as "48 records of 47 patients". It claims no patients that are not known."""
    records = count_of(counted["records"], "record")
    if counted["unit"] == "patients":
        return f"{records} of {count_of(counted['patients'], 'patient')}"
    if counted["patients"] < counted["records"]:
        return f"{records} ({counted['patients']:,} once those known to share a patient are joined)"
    return records


def scope(summary: Summary) -> str:
    counted = decisions(summary["detectors"].values())
    return f"{population(summary)}, protocol {summary['protocol']}: {counted}."


def decisions(detectors: Iterable[PooledStatistics]) -> str:
    """How many these were scored on, which depends on their records and on what they count."""
    counts = sorted(
        {(it["tp"] + it["fn"] + it["fp"] + it["tn"], it["tp"] + it["fn"]) for it in detectors}
    )
    (least, least_vf), (most, most_vf) = (counts or [(0, 0)])[0], (counts or [(0, 0)])[-1]
    if len(counts) < 2:
        return f"{most:,} decisions, {most_vf:,} of them VF"
    return f"{least:,} to {most:,} decisions a detector, {least_vf:,} to {most_vf:,} of them VF"


def doubts(figures: PooledStatistics) -> list[str]:
    """Signs that a detector's results were not given as it meant them."""
    seconds = figures["tp"] + figures["fn"] + figures["fp"] + figures["tn"]
    ends, found = figures["intervals"]["auc"], []
    if figures["undecided"] > MUCH_UNDECIDED * seconds:
        found.append(f"no decision in {figures['undecided'] / seconds:.0%} of seconds")
    if ends and ends[1] < 50:
        found.append("scores VF lower than the rest")
    return found


MAIN_COLUMNS: Columns = {
    "Se": lambda it: with_interval(it["se"], it["intervals"]["se"]),
    "Sp": lambda it: with_interval(it["sp"], it["intervals"]["sp"]),
    "+P": lambda it: with_interval(it["ppv"], it["intervals"]["ppv"]),
    "ROC area": lambda it: with_interval(it["auc"], it["intervals"]["auc"]),
}
FURTHER_COLUMNS: Columns = {
    "accuracy": lambda it: figure(it["accuracy"]),
    "balanced error": lambda it: figure(it["ber"]),
    "kappa": lambda it: figure(it["kappa"], 2),
    "Se at Sp 95": lambda it: figure(it["se_at_sp95"]),
    "Se at Sp 99": lambda it: figure(it["se_at_sp99"]),
    "undecided (s)": lambda it: str(it["undecided"]),
}
COUNT_COLUMNS: Columns = {
    "VF found (s)": lambda it: str(it["tp"]),
    "VF missed (s)": lambda it: str(it["fn"]),
    "false alarm (s)": lambda it: str(it["fp"]),
    "rightly quiet (s)": lambda it: str(it["tn"]),
}


def by_detector(title: str, summary: Summary, columns: Columns) -> Table:
    """A row for each detector. If any counts once a record, each says what it counts."""
    if any(each["counted_by"] == "record" for each in summary["detectors"].values()):
        columns = {**columns, "counts": lambda it: f"{it['counted_by']}s"}
    rows = [
        [_row_name(id_, each), *(cell(each) for cell in columns.values())]
        for id_, each in summary["detectors"].items()
    ]
    return Table(title, ["detector", *columns], rows)


def _row_name(id_: str, figures: PooledStatistics) -> str:
    return id_ if figures.get("independent", True) else f"{id_} (not independent)"


def by_second(summary: Summary, columns: Columns = MAIN_COLUMNS) -> Table:
    title = f"By second, in percent, with 95% intervals from resampling {summary['unit']}"
    return by_detector(title, summary, columns)


def by_episode(summary: Summary, from_s: float) -> Table:
    def both(key: str) -> Callable[[PooledStatistics], str]:
        return lambda it: " / ".join(
            figure(each[key])  # type: ignore[literal-required]
            for each in (it["ec57"], it["ec57_average"])
        )

    columns: Columns = {
        "found": lambda it: f"{it['ec57']['found']}/{it['ec57']['found'] + it['ec57']['missed']}",
        "episode Se": both("episode_se"),
        "episode +P": both("episode_ppv"),
        "duration Se": both("duration_se"),
        "duration +P": both("duration_ppv"),
        "delay (s)": lambda it: figure(it["delay_s"]),
        "false alarms/h": lambda it: figure(it["false_alarms_per_hour"]),
    }
    title = f"By episode (EC57, from {from_s:g} s), in percent: gross / average of records"
    return by_detector(title, summary, columns)


def by_rhythm(summary: Summary, per_table: int = 100) -> list[Table]:
    def rate(label: str) -> Callable[[PooledStatistics], str]:
        return lambda it: figure(it["rhythms"][label]["rate"] if label in it["rhythms"] else None)

    labels = sorted(label for label, _ in rhythms(summary["detectors"]))
    return [
        by_detector(
            "Alarm rate by reference rhythm, in percent",
            summary,
            {label: rate(label) for label in labels[start : start + per_table]},
        )
        for start in range(0, len(labels), per_table)
    ]


def by_group(column: str, groups: Mapping[str, Summary], detectors: Iterable[str]) -> list[Table]:
    """A table for each detector, with a row for each group that it has results in."""
    tables = []
    for id_ in detectors:
        rows = [
            [
                value or "(not given)",
                str(each["records"]),
                *(c(each) for c in MAIN_COLUMNS.values()),
            ]
            for value, summary in groups.items()
            if (each := summary["detectors"].get(id_))
        ]
        title = f"{id_} by {column}, in percent, with 95% intervals"
        tables.append(Table(title, [column, "records", *MAIN_COLUMNS], rows))
    return tables


def aha_method(rapid_vt_bpm: float, counted: Population) -> str:
    return (
        f"Each {counted['unit'][:-1]} is one sample of each class: the share of its windows that "
        "were called rightly. The limit is exact binomial and one-sided, for that many samples. A "
        f"goal is met only with {LEAST_SAMPLES['se']} shockable or {LEAST_SAMPLES['sp']} "
        f"non-shockable samples in all. VT is rapid above {rapid_vt_bpm:g} a minute."
    )


def aha_tables(aha: AhaTable, summary: Summary) -> list[Table]:
    """One for each detector. A class with neither a goal nor a sample is left out."""
    headings = ["class", "goal", "limit goal", summary["unit"], "windows", "result"]
    return [
        Table(
            _row_name(id_, figures),
            [*headings, "90% lower limit", "all windows", "met"],
            [
                _aha_row(each, result)
                for each in aha.classes
                if (result := aha.detectors[id_][each.id]).windows or each.goal
            ],
        )
        for id_, figures in summary["detectors"].items()
    ]


def _aha_row(rhythm: RhythmClass, result: AhaResult) -> list[str]:
    measure = rhythm.measure.capitalize()
    met = {True: "yes", False: "no", None: ""}[result.meets_goal]
    return [
        rhythm.name,
        f"{measure} > {rhythm.goal}" if rhythm.goal else f"{measure}, none",
        str(rhythm.lower_limit_goal or ""),
        str(result.patients),
        str(result.windows),
        *map(figure, (result.value, result.lower_limit, result.all_windows)),
        "too few" if result.enough_samples is False else met,
    ]


def differences(comparison: Comparison) -> Table:
    def difference(each: Estimate) -> str:
        value = NOT_DEFINED if each["value"] is None else f"{each['value']:+z.2f}"
        return (
            value if each["low"] is None else f"{value} ({each['low']:+.2f} to {each['high']:+.2f})"
        )

    rows = [
        [
            name,
            *(
                with_interval(each["value"], (each["low"], each["high"]))
                for each in (comparison["of_a"][key], comparison["of_b"][key])
            ),
            difference(comparison["difference"][key]),
        ]
        for key, name in STATISTICS.items()
    ]
    title = (
        f"On the same seconds, in percent, with 95% intervals from resampling {comparison['unit']}"
    )
    return Table(title, ["", comparison["a"], comparison["b"], "difference"], rows)


def stretches(comparison: Comparison, limit: int, names: Mapping[str, str]) -> list[Table]:
    """The longest in which B is worse, and those in which it is better. `names` go by record."""

    def table(word: str, found: Sequence[Stretch], wrong: str) -> Table:
        seconds = sum(each["end_s"] - each["start_s"] for each in found)
        title = f"Where {comparison['b']} is {word}: {seconds:,.0f} s"
        title += f", the longest {limit} of {len(found):,} stretches" * (len(found) > limit)
        rows = [
            [
                names.get(each["record"], each["record"]),
                clock(each["start_s"]),
                clock(each["end_s"]),
                "misses VF" if each["vf"] else "false alarm",
            ]
            for each in found[:limit]
        ]
        return Table(title, ["record", "from", "to", wrong], rows)

    return [
        table("worse", comparison["worse"], comparison["b"]),
        table("better", comparison["better"], comparison["a"]),
    ]


def detector_notes(summary: Summary, names: Mapping[str, str]) -> list[str]:
    """What a reader must know beside each detector's figures. `names` go by record."""
    notes = []
    for id_, each in summary["detectors"].items():
        if missing := [names.get(key, key) for key in each["not_covered"]]:
            notes.append(
                f"{id_}: has no results for {count_of(len(missing), 'record')}, which its figures "
                f"leave out: {some_names(missing)}."
            )
        if not each["has_scores"]:
            notes.append(f"{id_}: gives no scores, so its ROC area is not defined.")
        notes += [f"{id_}: {doubt}." for doubt in doubts(each)]
        if each["mixed_thresholds"]:
            notes.append(f"{id_}: its threshold differs between records.")
        if count := len(each.get("scored_by_unseen_models", ())):
            notes.append(f"{id_}: {count} training record(s) scored by models that never saw them.")
        if count := len(each.get("seen_in_training", ())):
            notes.append(f"{id_}: NOT INDEPENDENT. Its model was trained on {count} record(s).")
        if each["vf_no_signal"]:
            notes.append(
                f"{id_}: of {each['fn']} s of missed VF, {each['vf_no_signal']} s had no "
                f"decision, as had {each['episodes_no_signal']} of the missed episodes."
            )
    return notes
