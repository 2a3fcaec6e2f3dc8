"""10,000 strips of 9 s in one batch, and a single upload by someone else meanwhile."""

import tempfile
import time
import zipfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np

from benchmarks.data import database, samples_of
from benchmarks.service import duration, new_collection, report, wall_seconds, warm_service
from tests.service import Api

STRIPS = 10_000
STRIP_S = 9
SINGLE_UPLOAD_EVERY_S = 20


def write_strips(target: Path, count: int) -> Path:
    """A zip of different one-lead WFDB records, cut from CUDB."""
    leads = [recording.leads[0] for recording in database("cudb")]
    samples = np.nan_to_num(np.concatenate([samples_of(lead) for lead in leads]))
    fs = round(leads[0].fs)
    starts = np.linspace(0, len(samples) - STRIP_S * fs, count).astype(int)
    with zipfile.ZipFile(target, "w") as archive:
        for number, start in enumerate(starts):
            name, strip = f"s{number}", samples[start : start + STRIP_S * fs]
            header = f"{name} 1 {fs} {len(strip)}\n{name}.dat 16 400/mV 16 0 0 0 0 ECG\n"
            archive.writestr(f"{name}.hea", header)
            archive.writestr(f"{name}.dat", np.round(400 * strip).astype("<i2").tobytes())
    return target


def batch_seconds(api: Api, strips: Path) -> float:
    def whole() -> None:
        batch = api.upload("batches/", [strips])["id"]
        if api.finished(f"batches/{batch}/", 3600, every_s=2)["counts"]["done"] != STRIPS:
            raise SystemExit("A strip failed.")

    return wall_seconds(whole)


def main() -> None:
    cu01 = database("cudb")[0].files
    with (
        tempfile.TemporaryDirectory() as folder,
        warm_service("--workers", 2) as (service, api),
        ThreadPoolExecutor(1) as pool,
    ):
        other, strips = service.api("other"), write_strips(Path(folder) / "strips.zip", STRIPS)
        batch, singles = pool.submit(batch_seconds, api, strips), []
        while not batch.done():
            singles.append(
                wall_seconds(lambda: other.analysed(cu01, collection=new_collection(other)))
            )
            time.sleep(SINGLE_UPLOAD_EVERY_S)
        total_s = batch.result()
    rate = f"{STRIPS / total_s:.0f} a second"
    rows = [
        [f"{STRIPS:,} strips of {STRIP_S} s in one zip", f"{duration(total_s)}, or {rate}"],
        [f"Another user's cu01 meanwhile, the slowest of {len(singles)}", duration(max(singles))],
    ]
    report("strips", ["From upload to done, with two workers", "Time"], rows)


if __name__ == "__main__":
    main()
