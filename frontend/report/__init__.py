"""An evaluation as one printable file that needs nothing else. It takes plain data."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from analysis.evaluation.aha import AhaTable
from analysis.evaluation.bootstrap import RESAMPLES, SEED
from analysis.evaluation.counts import Method
from analysis.evaluation.reports import Comparison, Summary
from analysis.evaluation.sampling import Accuracy
from frontend import statistics_tables as tables
from frontend.evaluation import curves, leading
from frontend.publication.accuracy import draw_accuracy
from frontend.publication.roc import draw_roc
from frontend.times import length_of_time

_SHOWN = 7
_STRETCHES = 15
_RHYTHMS_A_TABLE = 10


@dataclass(frozen=True)
class ReportedDetector:
    """`source` says where its results came from. An own detector leads the figures."""

    source: str
    version: str
    parameters: Mapping[str, object]
    sha256: str
    is_own: bool = False


@dataclass(frozen=True)
class ReportedRecord:
    """Records with equal `patient` are of one patient. The report shows only a number for it."""

    name: str
    duration_s: float
    leads: Sequence[str]
    sha256: str
    patient: object


@dataclass(frozen=True)
class Report:
    """What a journal or a regulator asks of an evaluation.

    Attributes
    ----------
    reference : str
        What the labels are, with their version, as the end of "The reference is ...".
    records : mapping
        Those that were counted, by their keys in `summary`.
    exclusions : mapping
        The names of the records that were left out, by the reason.
    notes : sequence of str
        Sentences such as the data's credit, or that records are simulated.
    before_review : Summary, optional
        The same figures against the imported labels, if reviewers have changed those.
    sample : mapping, optional
        Each detector's estimates from a judged random sample.
    """

    title: str
    created: datetime
    software: str
    reference: str
    method: Method
    summary: Summary
    detectors: Mapping[str, ReportedDetector]
    records: Mapping[str, ReportedRecord]
    exclusions: Mapping[str, Sequence[str]] = field(default_factory=dict)
    notes: Sequence[str] = ()
    aha: AhaTable | None = None
    comparison: Comparison | None = None
    comparison_before_review: Comparison | None = None
    group_by: str = ""
    groups: Mapping[str, Summary] = field(default_factory=dict)
    before_review: Summary | None = None
    sample: Mapping[str, Accuracy] = field(default_factory=dict)


def render_report(report: Report) -> str:
    summary, comparison = report.summary, report.comparison
    first = [comparison["a"], comparison["b"]] if comparison else []
    first += [id_ for id_, each in report.detectors.items() if each.is_own]
    shown = leading(summary, first, _SHOWN)
    names = {key: each.name for key, each in report.records.items()}
    patients = dict.fromkeys(each.patient for each in report.records.values())
    environment = Environment(
        loader=PackageLoader(__name__, "."), autoescape=True, undefined=StrictUndefined
    )
    return environment.get_template("report.html").render(
        **vars(report),
        tables=tables,
        names=names,
        shown=shown,
        accuracy_figure=accuracy_svg(summary, shown, first) if shown else "",
        roc_figure=roc_svg(summary, shown),
        by_second=_by_second(report),
        sample_table=_sample_table(report.sample),
        stretches=tables.stretches(comparison, _STRETCHES, names) if comparison else [],
        by_rhythm=tables.by_rhythm(summary, _RHYTHMS_A_TABLE),
        patient_numbers={patient: number for number, patient in enumerate(patients, 1)},
        length_of_time=length_of_time,
        resamples=RESAMPLES,
        seed=SEED,
    )


def accuracy_svg(summary: Summary, shown: Sequence[str], marked: Sequence[str] = ()) -> Markup:
    """The figure of these detectors' Se and Sp, to stand in a page."""
    return _inline(draw_accuracy({id_: summary["detectors"][id_] for id_ in shown}, "svg", marked))


def roc_svg(summary: Summary, shown: Sequence[str]) -> Markup:
    """The figure of these detectors' ROC curves, to stand in a page. Empty if none has one."""
    drawable = {each["id"]: each for each in curves(summary) if each["auc"] is not None}
    chosen = [drawable[id_] for id_ in shown if id_ in drawable]
    return _inline(draw_roc(chosen, "", "svg")) if chosen else Markup()


def _inline(svg: bytes) -> Markup:
    """Without what only a file of its own needs. Matplotlib has escaped the text."""
    text = re.sub(r"^.*?(?=<svg)|<metadata>.*?</metadata>", "", svg.decode(), flags=re.DOTALL)
    return Markup(re.sub(r' xmlns(:\w+)?="[^"]*"', "", text, count=2))


def _by_second(report: Report) -> tables.Table:
    table = tables.by_second(report.summary)
    if not report.before_review:
        return table
    before = tables.by_second(report.before_review)
    earlier = {row[0]: row[1:] for row in before.rows}
    rows = []
    for name, *cells in table.rows:
        rows.append([name, "after review", *cells])
        if name in earlier:
            rows.append(["", "before review", *earlier[name]])
    return tables.Table(table.title, ["detector", "reference", *table.headings[1:]], rows)


def _sample_table(sample: Mapping[str, Accuracy]) -> tables.Table:
    rows = [
        [id_, *(tables.with_interval(it.value, (it.low, it.high)) for it in vars(each).values())]
        for id_, each in sample.items()
    ]
    title = "Estimated from a judged random sample, in percent, with 95% intervals"
    return tables.Table(title, ["detector", "Se", "Sp", "+P"], rows)
