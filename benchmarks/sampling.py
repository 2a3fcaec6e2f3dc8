"""Do the intervals of a random sample cover the truth? The reference plays the reviewer."""

import argparse

import numpy as np

from analysis.detectors import analyze_record
from analysis.evaluation.metrics import confusion_metrics
from analysis.evaluation.sampling import Sampler, estimate
from analysis.results import WINDOW_S, says_vf
from benchmarks.data import database, reference_of, table, write

SIZE = 300
DETECTORS = ("td", "vf-filter", "fusion")
STATISTICS = {"se": "Se", "sp": "Sp", "ppv": "+P"}
# The database, and how many of a sample's windows are judged.
STUDIES = (("cudb", SIZE), ("cudb", SIZE // 3), ("vfdb", SIZE))


def population(name: str) -> tuple[list[np.ndarray], dict[str, list[np.ndarray]]]:
    """For each record, `fusion`'s scores, and each detector's tp, fp, fn and tn at each second."""
    scores, counts = [], {detector: [] for detector in DETECTORS}
    for record in database(name):
        leads = analyze_record(record, DETECTORS)
        scores.append(leads[0].scores["fusion"])
        is_vf = reference_of(record).vf_at(leads[0].time_s)
        for detector in DETECTORS:
            counted = leads[:1] if leads[0].rules[detector].per_record else leads
            alarm = np.array([says_vf(lead.calls[detector]) for lead in counted])
            outcomes = alarm & is_vf, alarm & ~is_vf, ~alarm & is_vf, ~alarm & ~is_vf
            counts[detector].append(np.sum(outcomes, axis=1).T)
    return scores, counts


def simulate(name: str, judged: int, repeats: int) -> list[list[str]]:
    scores, counts = population(name)
    ends = {(detector, key): [] for detector in DETECTORS for key in STATISTICS}
    for seed in range(repeats):
        sampler = Sampler(SIZE, seed)
        for record, each in enumerate(scores):
            sampler.add(record, WINDOW_S + np.arange(len(each)), each)
        strata, draws = sampler.draw()
        populations, draws = [each.population for each in strata], draws[:judged]
        for detector in DETECTORS:
            windows = [counts[detector][each.record][each.time_s - WINDOW_S] for each in draws]
            accuracy = estimate(populations, [each.stratum for each in draws], windows)
            for key, each in vars(accuracy).items():
                ends[detector, key].append((each.low, each.high))
    rows = []
    for detector in DETECTORS:
        truth = confusion_metrics(np.concatenate(counts[detector]).sum(axis=0))
        rows.append([name.upper(), str(judged), f"`{detector}`"])
        for key in STATISTICS:
            low, high = np.array(ends[detector, key], float).T
            coverage = 100 * np.mean((low <= truth[key]) & (truth[key] <= high))
            median, wide = np.nanpercentile(high - low, [50, 95])
            rows[-1].append(f"{coverage:.1f}%; {median:.1f} ({wide:.1f})")
    return rows


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=500, help="samples of each database")
    parser.add_argument("--write", action="store_true", help="rebuild the table in the docs")
    arguments = parser.parse_args()
    rows = [row for name, judged in STUDIES for row in simulate(name, judged, arguments.repeats)]
    report = table(["Data", "Judged", "Detector", *STATISTICS.values()], rows)
    print(report)
    if arguments.write:
        write("validation.md", {"sampling": report})


if __name__ == "__main__":
    main()
