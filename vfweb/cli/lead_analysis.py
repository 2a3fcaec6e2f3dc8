"""Running detectors over every ECG lead in some files, past those that are refused."""

import sys
import tempfile
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from tqdm import tqdm

from analysis.detectors import analyze_record_span
from analysis.detectors.core.block import whole_seconds
from analysis.learning import is_independent, trained_on, unseen_by
from analysis.quality import quality_warning
from analysis.records import (
    NoEcgError,
    ReadOptions,
    RecordError,
    Recording,
    RecordSource,
    Signal,
    find_records,
    open_record,
)
from analysis.report import TrainingNotice
from analysis.results import WINDOW_S, Analysis

Selection = dict[str, dict[str, Any]]


@dataclass(frozen=True)
class AnalysedLead:
    """A lead with its detectors' results.

    `key` is the record's name, numbered if an earlier record had that name too.
    """

    key: str
    source: RecordSource
    record: Recording
    channel: Signal
    analysis: Analysis
    trained_on: str | None
    unseen_models: dict[str, str]
    not_independent: list[str]

    @property
    def name(self) -> str:
        return f"{self.key} {self.channel.name}"

    def training(self) -> TrainingNotice | None:
        """What a reader must know if learned detectors met a record that they were trained on."""
        if not (self.unseen_models or self.not_independent):
            return None
        return {
            "record": self.trained_on,
            "unseen_models": self.unseen_models,
            "not_independent": self.not_independent,
        }


def print_message(message: str) -> None:
    """A line on standard error, above the progress bar."""
    tqdm.write(message, file=sys.stderr)


def error_message(error: RecordError) -> str:
    named = isinstance(error, NoEcgError) and error.channel_names
    return f"{error}. To choose a channel, use --ecg." if named else str(error)


class LeadAnalyses:
    """Iterate once. Refusals and failures go to standard error, and set `failed`."""

    def __init__(
        self,
        paths: Sequence[Path],
        selection: Selection,
        ecg: Sequence[int | str] | None,
        *,
        need_reference: bool = False,
        reading: ReadOptions | None = None,
    ) -> None:
        self.paths, self.selection, self.ecg = paths, selection, ecg
        self.need_reference, self.reading = need_reference, reading
        self.refused: list[str] = []
        self.without_reference: list[str] = []
        self.failed = False
        self._names: Counter[str] = Counter()

    def __iter__(self) -> Iterator[AnalysedLead]:
        return self.each_lead()

    def each_lead(
        self, choose: Callable[[list[RecordSource]], list[RecordSource]] = list
    ) -> Iterator[AnalysedLead]:
        """`choose` gets all that was found before any is opened, and says what to go through."""
        with tempfile.TemporaryDirectory(prefix="vfweb-") as scratch:
            sources = choose(find_records(self.paths, Path(scratch)))
            shape = "{l_bar}{bar}| {elapsed}<{remaining}"
            with tqdm(total=len(sources), disable=None, leave=False, bar_format=shape) as bar:
                for done, source in enumerate(sources, 1):
                    bar.set_description(source.name)
                    try:
                        for lead in self._leads_of(source, bar):
                            bar.clear()
                            yield lead
                    except RecordError as error:
                        self._refuse(source, error)
                    bar.n = done

    def _refuse(self, source: RecordSource, error: RecordError) -> None:
        self.failed = True
        self.refused.append(str(error))
        path = source.files[0]
        # The message has only the file's name, which files in several folders may share.
        given = any(path.is_relative_to(each) for each in self.paths) and path.parent != Path()
        print_message(
            f"Refused: {error_message(error)}" + (f" [in {str(path.parent)!r}]" if given else "")
        )

    def _leads_of(self, source: RecordSource, bar: tqdm) -> Iterator[AnalysedLead]:
        record = open_record(source, self.ecg, self.reading)
        self._names[record.name] += 1
        copy = self._names[record.name]
        key = record.name if copy == 1 else f"{record.name} #{copy}"
        if self.need_reference and record.reference is None:
            self.without_reference.append(key)
            print_message(f"Left out: {key} has no reference labels.")
            return
        on_quality = filter(None, map(quality_warning, record.leads))
        record = replace(record, warnings=[*record.warnings, *on_quality])

        def advance(seconds: float) -> None:
            bar.update(min(seconds / record.duration_s, bar.total - bar.n))

        seen = next(filter(None, map(trained_on, record.leads)), None)
        chosen = unseen_by(self.selection, seen)
        stop_s = int(record.duration_s) + 1
        if chosen:
            analyses = analyze_record_span(record.signals, 0, stop_s, chosen, progress=advance)
        else:
            ends_s = (whole_seconds(each.n_samples, each.fs) for each in record.leads)
            analyses = [Analysis(np.arange(WINDOW_S, end_s + 1), {}, {}) for end_s in ends_s]
        for channel, analysis in zip(record.leads, analyses, strict=True):
            lead = AnalysedLead(
                key,
                source,
                record,
                channel,
                analysis,
                seen,
                {id_: each["model"] for id_, each in chosen.items() if each != self.selection[id_]},
                [id_ for id_, each in chosen.items() if not is_independent(id_, each, seen)],
            )
            for id_, message in lead.analysis.errors.items():
                self.failed = True
                print_message(f"Failed: {id_} on {lead.name}: {message}")
            yield lead


def print_warnings(name: str, warnings: Sequence[str]) -> None:
    for warning in warnings:
        print_message(f"Warning: {name}: {warning}")
