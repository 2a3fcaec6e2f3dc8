"""The figures of docs/learned.md. Each lead is scored by models that never saw its patient."""

import sys
from collections.abc import Callable, Iterator, Sequence
from fractions import Fraction
from functools import cache, partial
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.signal import resample_poly

from analysis import Analysis
from analysis.detectors import analyze_signal, resolve
from analysis.detectors.core.filters import bridged_steps
from analysis.detectors.core.primitives import FS
from analysis.evaluation import PROTOCOLS, Evaluation
from analysis.learning import is_independent, trained_on, unseen_by
from analysis.learning.folds import LEARNED
from analysis.learning.training import noise
from analysis.learning.training.corpus import Lead
from analysis.signal import Signal
from benchmarks.data import database, reference_of, samples_of, table

DATABASES = "cudb", "mitdb", "vfdb"
COLUMNS = {"se": "Se", "sp": "Sp", "ber": "BER", "auc": "ROC area"}
COLUMNS |= {"se_at_sp95": "Se at Sp 95", "se_at_sp99": "Se at Sp 99"}
POOLS = ("cudb",), ("mitdb",), ("cudb", "mitdb"), ("vfdb",)
FEWEST_SECONDS = 250
GAINS = 0.001, 0.25, 0.5, 2, 4, 1000
BANDS = 0, 0.02, 0.1, 0.3, 0.5, 0.7, 0.9, 1

Scored = list[tuple[Lead, Analysis]]
Change = Callable[[Lead], Signal]


def load() -> Iterator[Lead]:
    for name in DATABASES:
        for each in database(name):
            for channel in each.leads:
                signal = Signal.from_array(samples_of(channel), channel.fs)
                yield Lead(f"{name}/{each.name}", signal, reference_of(each))


@cache
def known_as(lead: Lead) -> str | None:
    return trained_on(lead.signal)


def score(leads: Sequence[Lead], ids: Sequence[str], change: Change | None = None) -> Scored:
    scored = []
    for lead in leads:
        selection = unseen_by(resolve(ids), known_as(lead))
        if not all(is_independent(name, selection[name], lead.record) for name in ids):
            sys.exit(f"{lead.record} was not recognised, so its figures would not be independent.")
        scored.append((lead, analyze_signal(change(lead) if change else lead.signal, selection)))
    return scored


def pooled(scored: Scored, pool: Sequence[str], protocol: str = "unselected") -> dict[str, Any]:
    evaluation = Evaluation(protocol)
    for lead, analysis in scored:
        if lead.database in pool:
            evaluation.add(lead.patient, analysis, lead.reference, lead.duration_s)
    return evaluation.summary()["detectors"]


def accuracy(scored: Scored, protocol: str) -> str:
    pools = {" + ".join(pool).upper(): pooled(scored, pool, protocol) for pool in POOLS}
    rows = [
        [f"`{name}`", title, *(cell(figures[name], key) for key in COLUMNS)]
        for name in reversed(LEARNED)
        for title, figures in pools.items()
    ]
    return table(("Detector", "Records", *COLUMNS.values()), rows)


def cell(figures: dict[str, Any], key: str) -> str:
    value = f"{figures[key]:.2f}" if key in ("sp", "auc") else f"{figures[key]:.1f}"
    limits = figures["intervals"].get(key) if key != "ber" else None
    return f"{value} ({limits[0]:.1f}–{limits[1]:.1f})" if limits else value


def alarm_rates(scored: Scored) -> str:
    rows = []
    for name in DATABASES:
        figures = pooled(scored, [name])
        cnn, svm = figures["cnn"]["rhythms"], figures["svm"]["rhythms"]
        rows += [
            [name.upper(), label, f"{cnn[label]['seconds']:,}"]
            + [f"{each[label]['rate']:.1f}" for each in (cnn, svm)]
            for label in cnn
            if cnn[label]["seconds"] >= FEWEST_SECONDS
        ]
    return table(("Records", "Rhythm", "Seconds", "`cnn` (%)", "`svm` (%)"), rows)


def calibration(scored: Scored) -> str:
    cudb = [(lead, analysis) for lead, analysis in scored if lead.database == "cudb"]
    scores = np.concatenate([analysis.scores["cnn"] for _, analysis in cudb])
    vf = np.concatenate([lead.reference.vf_at(analysis.time_s) for lead, analysis in cudb])
    rows = []
    for low, high in pairwise(BANDS):
        band = (low < scores) & (scores <= high)
        shares = f"{scores[band].mean():.3f}", f"{vf[band].mean():.3f}"
        rows.append([f"{low} to {high}", f"{band.sum():,}", *shares])
    return table(("Score", "Seconds", "Mean score", "Share that is VF"), rows)


def changed(lead: Lead, change: Callable[[NDArray[np.float32]], NDArray[Any]]) -> Signal:
    samples = change(lead.signal.read(0, lead.signal.n_samples))
    return Signal.from_array(samples.astype(np.float32), lead.signal.fs)


def clipped(samples: NDArray[np.float32]) -> NDArray[np.float32]:
    return np.clip(samples, *np.nanquantile(samples, [0.05, 0.95]))


def bridged(lead: Lead) -> NDArray[np.float32]:
    """At 250 Hz, with no invalid sample."""
    return np.cumsum(bridged_steps(lead.whole().resampled), dtype=np.float64).astype(np.float32)


def at_rate(lead: Lead, fs: int) -> Signal:
    ratio = Fraction(fs, FS)
    samples = resample_poly(bridged(lead), *ratio.as_integer_ratio(), padtype="edge")
    return Signal.from_array(samples, fs)


def with_noise(lead: Lead, kind: str, snr_db: float, rng: np.random.Generator) -> Signal:
    """Signal power is that of a sine with the lead's median swing in a second."""
    samples, swings = bridged(lead), np.ptp(lead.whole().amann.reshape(-1, FS), axis=1)
    count = len(samples) // noise.TRACK + 1
    added = np.concatenate([noise.track(kind, rng) for _ in range(count)])[: len(samples)]
    rms = float(np.median(swings)) / 8**0.5 / 10 ** (snr_db / 20)
    return Signal.from_array(samples + rms * added, FS)


def robustness(leads: Sequence[Lead]) -> str:
    first_leads = list({lead.record: lead for lead in reversed(leads)}.values())
    chosen = [lead for lead in first_leads if lead.database != "vfdb"]
    changes: dict[str, Change | None] = {
        "None": None,
        "Inverted": partial(changed, change=np.negative),
        "Clipped at the 5th and 95th percentiles": partial(changed, change=clipped),
        "128 Hz": partial(at_rate, fs=128),
        "1000 Hz": partial(at_rate, fs=1000),
    }
    for gain in GAINS:
        changes[f"Gain x {gain:g}"] = partial(changed, change=partial(np.multiply, gain))
    rng = np.random.default_rng(1)
    for kind in ("mains hum", "baseline wander", "muscle", "electrode motion"):
        for snr_db in (6, 0):
            title = f"{kind.capitalize()}, {snr_db} dB"
            changes[title] = partial(with_noise, kind=kind, snr_db=snr_db, rng=rng)
    rows = []
    for title, change in changes.items():
        scored = score(chosen, ["cnn"], change)
        cudb, mitdb = (pooled(scored, [name])["cnn"] for name in ("cudb", "mitdb"))
        on_cudb = (f"{cudb[key]:.1f}" for key in ("se", "sp", "auc"))
        rows.append([title, *on_cudb, f"{mitdb['sp']:.2f}"])
    return table(("Change", "CUDB Se", "CUDB Sp", "CUDB ROC area", "MITDB Sp"), rows)


def main() -> None:
    leads = list(load())
    scored = score(leads, LEARNED)
    tables = {protocol: accuracy(scored, protocol) for protocol in PROTOCOLS}
    tables["rhythms"], tables["calibration"] = alarm_rates(scored), calibration(scored)
    tables["robustness"] = robustness(leads)
    print(*(f"{name}\n\n{content}" for name, content in tables.items()), sep="\n\n")


if __name__ == "__main__":
    main()
