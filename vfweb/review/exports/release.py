"""A frozen version as a data set in PhysioNet's layout, under neutral names."""

import hashlib
import io
import zipfile
from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from typing import Any

from django.template.loader import render_to_string

from analysis.evaluation.metadata_table import PATIENT
from analysis.records.text import fold_case
from analysis.records.wfdb.writer import write_record
from vfweb.accounts.access import require_admin
from vfweb.accounts.models import User
from vfweb.core.exceptions import Conflict, Refused
from vfweb.core.storage import scratch_folder
from vfweb.records.models import Record, unpack_reference
from vfweb.review.exports.answer_table import AnswerTable
from vfweb.review.exports.excerpts import every_signal
from vfweb.review.exports.files import as_csv
from vfweb.review.models import FrozenReference, Source, Version
from vfweb.review.models.worklists import UNAIDED_SOURCES
from vfweb.review.statistics.case_patients import patients_of
from vfweb.review.statistics.worklist_results import summarise, unit_of
from vfweb.review.worklists.answers import AnsweredCase, Said

KEY_COLUMNS = ("kind", "released_as", "name")
_CHUNK_BYTES = 2**20
# The earliest that a zip can hold, so that it tells no time and is the same for every download.
_NO_DATE = (1980, 1, 1, 0, 0, 0)


class Release:
    """`columns` of the events and the metadata, and comments, are only given on request."""

    def __init__(
        self, admin: User, version: Version, columns: Sequence[str] = (), has_comments: bool = False
    ) -> None:
        require_admin(admin)
        self.version, self._has_comments = version, has_comments
        frozen = version.references.order_by("pk")
        self._records: list[Any] = list(
            frozen.values_list(
                "pk", "record", "record__name", "record__metadata", "record__is_misread", named=True
            )
        )
        if not self._records:
            raise Conflict(f"The version {version.name} has no record with labels or answers.")
        if misread := next((it for it in self._records if it.record__is_misread), None):
            raise Conflict(
                f"{misread.record__name} was misread. Have it read again, on its Details."
            )
        self._cases: list[AnsweredCase] = sorted(
            (case for cases in frozen.values_list("cases", flat=True) for case in cases),
            key=lambda case: case["worklist"],
        )
        self._names = {each.record: f"r{each.pk:05}" for each in self._records}
        units = {str(case["case"]): unit_of(case) for case in self._cases}
        for each in self._records:
            units[self._names[each.record]] = each.record, each.record__metadata.get(PATIENT, "")
        self._units = units
        self._patients = patients_of(units, Record.objects.filter(pk__in=frozen.values("record")))
        # Patients are numbered in the order of their records.
        self._patient_names: dict[Any, str] = {}
        for unit in sorted(units, key=lambda it: self._names[units[it][0]]):
            self._patient_names.setdefault(
                self._patients[unit], f"p{len(self._patient_names) + 1:05}"
            )
        said = (it for case in self._cases for it in (*case["verdicts"], case["decision"]) if it)
        people = dict.fromkeys(each["by"] for each in said)
        self._people = {name: f"reviewer{number}" for number, name in enumerate(people, 1)}
        known = {fold_case(name): name for case in self._cases for name in case["columns"]}
        known.pop(PATIENT, None)
        if unknown := [each for each in columns if fold_case(each) not in known]:
            choices = ", ".join(sorted(known.values())) or "none"
            raise Refused(f"There is no column {unknown[0]} to release. Choose from: {choices}.")
        self._columns = [known[fold_case(each)] for each in columns]

    def key(self) -> Iterator[dict[str, str]]:
        """Who and what is behind each neutral name."""
        rows = [("record", self._names[it.record], it.record__name) for it in self._records]
        named = {self._patient_of(unit): cell for unit, (_, cell) in self._units.items() if cell}
        rows += [("patient", *each) for each in sorted(named.items())]
        rows += [("reviewer", neutral, name) for name, neutral in self._people.items()]
        return (dict(zip(KEY_COLUMNS, each, strict=True)) for each in rows)

    def zipped(self) -> Iterator[bytes]:
        """Only one record is on the disk at a time, and only a piece of it in memory."""
        pipe, sums = _Pipe(), []
        with zipfile.ZipFile(pipe, "w") as archive:

            def add(name: str, pieces: Iterable[bytes]) -> Iterator[bytes]:
                info, digest = zipfile.ZipInfo(name, _NO_DATE), hashlib.sha256()
                info.compress_type, info.external_attr = zipfile.ZIP_DEFLATED, 0o644 << 16
                with archive.open(info, "w", force_zip64=name.endswith(".dat")) as member:
                    for piece in pieces:
                        member.write(piece)
                        digest.update(piece)
                        yield pipe.take()
                sums.append(f"{digest.hexdigest()} {name}\n".encode())

            for name, pieces in self._files():
                yield from add(name, pieces)
            yield from add("SHA256SUMS.txt", sums.copy())
        yield pipe.take()

    def _files(self) -> Iterator[tuple[str, Iterable[bytes]]]:
        yield "README.md", [self._readme().encode()]
        yield "RECORDS", (f"{name}\n".encode() for name in self._names.values())
        yield "ANNOTATORS", [b"atr\treference rhythms\n"]
        patients = ({"record": it, PATIENT: self._patient_of(it)} for it in self._names.values())
        yield "records.csv", _encoded(as_csv(["record", PATIENT], patients))
        questions = dict.fromkeys(
            it["id"] for each in self.version.worklists for it in each["questions"]
        )
        reviewers = {self._people[it["by"]] for case in self._cases for it in case["verdicts"]}
        table = AnswerTable(
            list(questions),
            [each for each in self._people.values() if each in reviewers],
            [PATIENT, *self._columns],
            has_comments=self._has_comments,
        )
        yield (
            "answers.csv",
            _encoded(as_csv(table.columns, table.rows(map(self._neutral, self._cases)))),
        )
        for each in self._records:
            frozen = FrozenReference.objects.select_related("run__record").get(pk=each.pk)
            record = frozen.run.record
            with scratch_folder() as folder:
                with every_signal(frozen.run) as signals:
                    paths = write_record(
                        folder / self._names[record.pk],
                        signals,
                        0,
                        record.duration_s,
                        unpack_reference(frozen.labels),
                        list(filter(None, (record.credit, record.licence))),
                        simulated=record.simulated,
                    )
                for path in paths:
                    with path.open("rb") as file:
                        yield path.name, iter(partial(file.read, _CHUNK_BYTES), b"")

    def _patient_of(self, unit: str) -> str:
        return self._patient_names[self._patients[unit]]

    def _neutral(self, case: AnsweredCase) -> AnsweredCase:
        def renamed(said: Said) -> Said:
            return {**said, "by": self._people[said["by"]]}

        return {
            **case,
            "record_name": self._names[case["record"]],
            "columns": case["columns"] | {PATIENT: self._patient_of(str(case["case"]))},
            "verdicts": [renamed(each) for each in case["verdicts"]],
            "decision": case["decision"] and renamed(case["decision"]),
        }

    def _readme(self) -> str:
        worklists = []
        for each in self.version.worklists:
            cases = [case for case in self._cases if case["worklist"] == each["id"]]
            more = {
                "source": Source(each["source"]).label,
                "is_unaided": each["source"] in UNAIDED_SOURCES,
                "summary": summarise(each["questions"], cases, self._patients),
                "informed": sum(it["informed"] for case in cases for it in case["verdicts"]),
            }
            worklists.append(each | more)
        frozen = self.version.references.order_by()
        context = {
            "version": self.version,
            "records": len(self._records),
            "patients": len(self._patient_names),
            "labelled": frozen.filter(labels__isnull=False).count(),
            "came_labelled": frozen.filter(record__labels__isnull=False).count(),
            "simulated": frozen.filter(record__simulated=True).count(),
            "credits": frozen.exclude(record__credit="")
            .values_list("record__credit", "record__licence")
            .distinct(),
            "worklists": worklists,
            "columns": self._columns,
            "has_comments": self._has_comments,
        }
        return render_to_string("release/README.md", context)


class _Pipe(io.RawIOBase):
    """Holds what is written until it is taken. It cannot seek, so a zip writes straight on."""

    def __init__(self) -> None:
        self._held = bytearray()

    def writable(self) -> bool:
        return True

    def write(self, data: Any) -> int:
        self._held += data
        return len(data)

    def take(self) -> bytes:
        taken, self._held = bytes(self._held), bytearray()
        return taken


def _encoded(text: Iterable[str]) -> Iterator[bytes]:
    return (each.encode() for each in text)
