"""A collection's evaluation as one printable file."""

from collections.abc import Iterable
from dataclasses import replace
from importlib.metadata import version

from django.utils import timezone

from analysis.detectors import REGISTRY
from frontend.report import Report, ReportedDetector, ReportedRecord, render_report
from vfweb.accounts.models import Collection, User
from vfweb.core.exceptions import Conflict
from vfweb.core.transactions import snapshot
from vfweb.review.reference.references import CURATED, IMPORTED, VERSION, get_version
from vfweb.review.statistics import collection_statistics, comparison
from vfweb.review.statistics.collection_statistics import Summing
from vfweb.review.statistics.selection import RunSelection, StatisticsOptions
from vfweb.review.worklists import sampling
from vfweb.runs.loading import runs_in_order
from vfweb.runs.models import Run

_CAUSES = {
    "misread": "Read wrongly by an earlier release, and not yet read again",
    "not_analysed": "Not analysed",
    "hidden": "Hidden from the report's author by blind review",
}


def as_html(
    user: User, collection: Collection, options: StatisticsOptions, pair: tuple[str, str] | None
) -> str:
    with snapshot():
        selection = collection_statistics.select(user, collection, options)
        summing = Summing(selection)
        summary, pool = summing.summary(), summing.counting.pool
        records, used, notes = {}, _UsedDetectors(), dict[str, None]()
        counted = [it.pk for it in selection.runs if str(it.record) in pool.patients]
        for run in runs_in_order(counted, selection.options.reference.uploads()):
            record, key = run.record, str(run.record_id)
            leads = [lead.name for lead in run.leads()]
            # Files could be found by their hash, so a hidden name hides that too.
            sha256 = "" if record.pk in selection.masked else record.files[0]["sha256"]
            records[key] = ReportedRecord(
                selection.names[key], record.duration_s, leads, sha256, pool.patients[key]
            )
            used.add(run)
            if record.credit and record.pk not in selection.masked:
                notes[f"{record.credit} {record.licence}".strip()] = None
            if record.simulated:
                notes["Some or all of the records are simulated, and not from patients."] = None
    summing.save()
    collection_statistics.serve(collection, selection, summary)
    if not records:
        raise Conflict("A report needs analysed records that have a reference.")
    notes |= {
        f"Only records with {name} {value or 'not given'} count.": None
        for name, value in options.where
    }
    if tuned := sorted((used.tuned | collection.thresholds.keys()) & summary["detectors"].keys()):
        names = ", ".join(tuned)
        notes[f"The threshold of {names} was chosen on these records, which flatters it."] = None
    if erased := summary["left_out"]["removed"]:
        notes[f"{erased} of this version's records have since been erased."] = None
    exclusions = {
        _CAUSES[cause]: [it.name for it in runs] for cause, runs in selection.left_out.items()
    }
    exclusions["Without this reference"] = [
        it for key, it in selection.names.items() if key not in records
    ]
    compared = pair and comparison.between(user, collection, *pair, options)
    sample = None if options.where else sampling.leading_report(user, collection)
    report = Report(
        title=f"{collection.name}: evaluation of VF detectors",
        created=timezone.now(),
        software=f"vfweb {version('vfweb')}",
        reference=_reference(collection, selection),
        method=selection.method,
        summary=summary,
        detectors={name: used.describe(name) for name in summary["detectors"]},
        records=records,
        exclusions=exclusions,
        notes=list(notes),
        aha=pool.aha(),
        comparison=compared,
        comparison_before_review=compared.get("before_review") if compared else None,
        group_by=options.group_by,
        groups=summary.get("groups", {}),
        before_review=summary.get("before_review"),
        sample=sample.detectors if sample and sample.judged else {},
    )
    return render_report(report)


def _reference(collection: Collection, selection: RunSelection) -> str:
    choice = selection.options.reference
    if choice.kind == VERSION:
        frozen_at = get_version(collection, choice.name).created_at
        return f"the curated labels as frozen in the version {choice.name}, on {frozen_at:%Y-%m-%d}"
    what = {
        IMPORTED: "the labels in the records' own files",
        CURATED: "the labels in the records' own files, with the verdicts that an admin accepted",
    }.get(choice.kind, f"the verdicts of the reviewer {choice.name}")
    return f"{what}, as they stood when this report was made; no frozen version was chosen"


class _UsedDetectors:
    """Records may differ in a detector's version or parameters. Each is then named."""

    def __init__(self) -> None:
        self._used: dict[str, list[ReportedDetector]] = {}
        self.tuned: set[str] = set()

    def add(self, run: Run) -> None:
        for name in run.rules:
            known, stored = REGISTRY.get(name), run.detectors[name]
            is_today = known is not None and known.version == stored["version"]
            source = f"the plug-in {known.package}" if known and known.package else "built in"
            described = ReportedDetector(
                source if known else "no longer installed",
                str(stored["version"]),
                stored["parameters"],
                known.sha256 if known and is_today else "not known for this version",
                is_own=bool(known and known.package),
            )
            self._add(name, described)
        for part in run.uploaded:
            upload = part.upload
            parameters = (
                {} if upload.calls == upload.Calls.OWN else {"threshold": part.rule.threshold}
            )
            if upload.calls == upload.Calls.TUNED:
                self.tuned.add(str(part))
            uploaded = f"uploaded {upload.created_at:%Y-%m-%d %H:%M} UTC"
            described = ReportedDetector("an upload", uploaded, parameters, upload.sha256, True)
            self._add(str(part), described)

    def _add(self, name: str, described: ReportedDetector) -> None:
        if described not in (used := self._used.setdefault(name, [])):
            used.append(described)

    def describe(self, name: str) -> ReportedDetector:
        used = self._used[name]

        def each_of(values: Iterable[object]) -> str:
            return " or ".join(dict.fromkeys(map(str, values)))

        keys = dict.fromkeys(key for each in used for key in each.parameters)
        return replace(
            used[0],
            version=each_of(each.version for each in used),
            parameters={key: each_of(it.parameters.get(key) for it in used) for key in keys},
            sha256=each_of(each.sha256 for each in used),
        )
