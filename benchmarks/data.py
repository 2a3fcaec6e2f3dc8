"""Real records, timing and the docs' tables, for all benchmarks."""

import os
import re
import time
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from analysis.records import Recording, Signal, open_record
from analysis.reference import Reference

DOCS = Path(__file__).parent.parent / "docs"


def folder_of(name: str) -> Path:
    """The folder of a database such as cudb, in ecg/ under VFWEB_TEST_DATA."""
    folder = Path(os.environ.get("VFWEB_TEST_DATA", ""), "ecg", name)
    if not any(folder.glob("*.hea")):
        raise SystemExit(f"Set VFWEB_TEST_DATA to the folder that holds ecg/{name}.")
    return folder


def database(name: str) -> list[Recording]:
    return [open_record(header) for header in sorted(folder_of(name).glob("*.hea"))]


def reference_of(recording: Recording) -> Reference:
    if recording.reference is None:
        raise SystemExit(f"{recording.name} has no reference labels: is its .atr file there?")
    return recording.reference


def samples_of(signal: Signal) -> NDArray[np.float32]:
    return signal.read(0, signal.n_samples)


def cpu_seconds(work: Callable[[], object], repeats: int = 1) -> float:
    """The least processor time that the work takes, which other programs disturb least."""
    times = []
    for _ in range(repeats):
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return min(times)


def table(header: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    return "\n".join(f"| {' | '.join(row)} |" for row in [header, ["---"] * len(header), *rows])


def write(page: str, tables: dict[str, str]) -> None:
    """Put each table between its marks in a page of the docs."""
    text = (DOCS / page).read_text(encoding="utf-8")
    for name, content in tables.items():
        place = re.search(rf"<!-- {name} -->\n(.*?)<!-- end -->", text, re.DOTALL)
        if place is None:
            raise SystemExit(f"{page} has no place marked <!-- {name} -->.")
        text = f"{text[: place.start(1)]}{content}\n{text[place.end(1) :]}"
    (DOCS / page).write_text(text, encoding="utf-8")
