"""The results of `vfweb evaluate`: as JSON, as tables for a terminal, or as a report."""

from dataclasses import asdict
from datetime import UTC, datetime
from importlib.metadata import version
from typing import TYPE_CHECKING

import click

from analysis.detectors import REGISTRY
from analysis.evaluation import Pool
from analysis.evaluation.paired import compare
from analysis.evaluation.reports import Summary
from frontend import statistics_tables as tables
from vfweb.cli.evaluate_counts import Counting, sha256_of
from vfweb.cli.tables import table

if TYPE_CHECKING:
    from frontend.report import ReportedDetector

_STRETCHES = 10


class Results:
    """With `aha_only`, the AHA table stands in place of the other figures, but for the report's."""

    def __init__(self, counted: Counting, *, aha_only: bool) -> None:
        self._counted, self._aha_only = counted, aha_only
        records, request = counted.records, counted.request
        patients = {key: each.patient for key, each in records.items()}
        counts = ((key, each.counts) for key, each in records.items())
        self._pool = Pool(counts, counted.method, patients)
        if idle := [id_ for id_ in counted.tables if id_ not in self._pool.detectors]:
            raise click.ClickException(f"{idle[0]} covers no record that has reference labels.")
        self._summary = self._summary_of(self._pool)
        values = {key: each.group for key, each in records.items()}
        self._groups = self._pool.groups(values) if request.group_by else {}
        self.comparison = None
        if request.pair:
            pairs = {key: each.pair for key, each in records.items()}
            self.comparison = compare(*request.pair, pairs, counted.method, patients)

    def _summary_of(self, pool: Pool) -> Summary:
        summary = pool.summary()
        for id_, figures in summary["detectors"].items():
            figures["parameters"] = self._parameters(id_)
        self._counted.overlap.annotate(summary["detectors"], pool.records)
        return summary

    def _parameters(self, id_: str) -> dict[str, object]:
        if own := self._counted.tables.get(id_):
            return {"threshold": own.rule.threshold} if own.uses_threshold else {}
        return self._counted.leads.selection[id_]

    def as_json(self) -> dict[str, object]:
        counted = self._counted
        whole = self._figures(self._pool, self._summary) | {
            "from_s": counted.method.from_s,
            "simulated": self._simulated(),
            "refused": counted.leads.refused,
            "without_reference": counted.leads.without_reference,
            "failures": counted.failures,
        }
        if self.comparison:
            whole["paired"] = self.comparison
        if self._groups:
            whole["groups"] = {
                value: self._group_json(pool) for value, pool in self._groups.items()
            }
        return whole

    def _group_json(self, pool: Pool) -> dict[str, object]:
        figures, counted = self._figures(pool, self._summary_of(pool)), self._counted
        if pair := counted.request.pair:
            records = {key: counted.records[key] for key in pool.records}
            pairs = {key: each.pair for key, each in records.items()}
            patients = {key: each.patient for key, each in records.items()}
            is_shared = any(pairs.values())
            figures["paired"] = compare(*pair, pairs, pool.method, patients) if is_shared else None
        return figures

    def _figures(self, pool: Pool, summary: Summary) -> dict[str, object]:
        if not self._aha_only:
            return dict(summary)
        aha = asdict(pool.aha())
        for id_, results in aha["detectors"].items():
            results["parameters"] = self._parameters(id_)
            results["not_covered"] = summary["detectors"][id_]["not_covered"]
            results |= self._counted.overlap.of(id_, pool.records)
        return {"protocol": "aha", **pool.population(), **aha}

    def as_text(self) -> str:
        summary, column = self._summary, self._counted.request.group_by or ""
        groups = {value: self._summary_of(pool) for value, pool in self._groups.items()}
        parts: list[str | tables.Table]
        if self._aha_only:
            parts = [tables.aha_method(self._pool.method.rapid_vt_bpm, summary)]
            for value, pool in [(None, self._pool), *self._groups.items()]:
                title = "" if value is None else f"{column} {value or '(not given)'}: "
                figures = summary if value is None else groups[value]
                parts += [f"{title}{tables.population(figures)}, by the AHA's classes, in percent"]
                parts += tables.aha_tables(pool.aha(), figures)
        else:
            parts = [
                tables.scope(summary),
                tables.by_second(summary, {**tables.MAIN_COLUMNS, **tables.FURTHER_COLUMNS}),
                tables.by_episode(summary, self._counted.method.from_s),
                *tables.by_rhythm(summary),
                *(tables.by_group(column, groups, summary["detectors"]) if groups else ()),
            ]
        notes = [f"{tables.NOT_DEFINED}: not defined.", *tables.detector_notes(summary, {})]
        notes += self._notes()
        notes += [f"{len(it)} record(s) {why}." for why, it in self._exclusions().items() if it]
        parts.append("\n".join(notes))
        if self.comparison:
            parts += tables.stretches(self.comparison, _STRETCHES, {})
            parts += [tables.differences(self.comparison), self.comparison["conclusion"]]
        return "\n\n".join(each if isinstance(each, str) else _as_text(each) for each in parts)

    def as_html(self) -> str:
        # Matplotlib is slow to import.
        from frontend.report import Report, ReportedRecord, render_report

        counted, patients = self._counted, self._pool.patients
        pair = counted.request.pair
        report = Report(
            title=f"{pair[1]} compared with {pair[0]}" if pair else "Evaluation of VF detectors",
            created=datetime.now(UTC),
            software=f"vfweb {version('vfweb')}",
            reference="the labels in the records' own files, in the version "
            + counted.labels_hash.hexdigest()[:16]
            + ", which is a hash of them as they were read",
            method=counted.method,
            summary=self._summary,
            detectors={id_: self._described(id_) for id_ in self._summary["detectors"]},
            records={
                key: ReportedRecord(key, each.duration_s, each.leads, each.sha256, patients[key])
                for key, each in counted.records.items()
            },
            exclusions={why.capitalize(): names for why, names in self._exclusions().items()},
            notes=self._notes(),
            aha=self._pool.aha(),
            comparison=self.comparison,
            group_by=counted.request.group_by or "",
            groups={value: self._summary_of(pool) for value, pool in self._groups.items()},
        )
        return render_report(report)

    def _described(self, id_: str) -> "ReportedDetector":
        from frontend.report import ReportedDetector

        parameters = self._parameters(id_)
        if file := self._counted.request.files.get(id_):
            saved = datetime.fromtimestamp(file.path.stat().st_mtime, UTC)
            return ReportedDetector(
                f"the table {file.path.name}",
                f"saved {saved:%Y-%m-%d %H:%M} UTC",
                parameters,
                sha256_of([file.path]),
                is_own=True,
            )
        detector = REGISTRY[id_]
        source = f"the plug-in {detector.package}" if detector.package else "built in"
        return ReportedDetector(
            source, str(detector.version), parameters, detector.sha256, bool(detector.package)
        )

    def _simulated(self) -> list[str]:
        return sorted(key for key, each in self._counted.records.items() if each.is_simulated)

    def _exclusions(self) -> dict[str, list[str]]:
        leads = self._counted.leads
        return {
            "left out for want of reference labels": leads.without_reference,
            "refused": leads.refused,
        }

    def _notes(self) -> list[str]:
        notes = [
            f"{id_}: failed on {len(names)} lead(s), which its figures leave out."
            for id_, names in self._counted.failures.items()
        ]
        if simulated := self._simulated():
            notes.append(f"{len(simulated)} record(s) simulated, and not from patients.")
        return notes


def _as_text(each: tables.Table) -> str:
    return f"{each.title}\n{table(each.headings, each.rows)}" if each.rows else each.title
