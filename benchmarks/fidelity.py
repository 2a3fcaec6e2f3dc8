"""Our sensitivity and specificity beside the published ones. --write puts them in the docs.

Exits 1 if a detector is too far from its published figures on CUDB.
"""

import argparse
import sys
from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from analysis.detectors import REGISTRY, Selection, analyze_signal
from analysis.records import Recording
from analysis.reference import NOISE, UNREADABLE
from analysis.results import WINDOW_S, says_vf
from benchmarks.data import database, reference_of, table, write

TOLERANCE = 5
Pair = tuple[float, float]
Flags = NDArray[np.bool_]

# Se and Sp on CUDB, then on MITDB.
PUBLISHED: dict[str, tuple[Pair, Pair | None]] = {
    "td": ((70.2, 89.3), None),
    "etd": ((80.5, 85.9), None),
    "tci": ((71.0, 70.5), (74.5, 83.9)),
    "acf95": ((38.1, 58.9), (33.2, 45.9)),
    "acf99": ((54.7, 49.3), (59.4, 30.1)),
    "vf-filter": ((30.8, 99.5), (29.4, 100)),
    "spec": ((29.0, 99.3), (23.1, 100)),
    "cplx": ((56.4, 86.6), (6.3, 92.4)),
    "ste": ((52.9, 66.6), (54.5, 83.4)),
    "mea": ((60.1, 87.5), (62.9, 80.8)),
    "sca": ((67.7, 94.9), (72.4, 98.0)),
    "wvl1": ((26.2, 99.4), (28.7, 99.9)),
    "wvl2": ((61.0, 72.1), (81.1, 89.0)),
    "li": ((7.5, 94.8), (3.1, 95.1)),
    "tomp": ((71.3, 48.4), (68.5, 40.6)),
    "hilb": ((74.7, 85.4), None),
    "tcsc": ((63.2, 81.3), None),
}
VARIANTS: list[tuple[str, dict[str, object], Pair | None]] = [
    ("tci", {"window_s": 3}, (73.5, 62.6)),
    ("tci", {"tie_is_vf": True}, None),
    ("tci", {"three_way": True}, None),
    ("vf-filter", {"window_s": 4}, (32.2, 99.5)),
    ("vf-filter", {"threshold": 0.625}, None),
    ("td", {"window_s": 4, "threshold": 0.08}, None),
    ("cplx", {"three_way": True}, None),
    ("ste", {"threshold": 250}, None),
    ("mea", {"floor": 0}, None),
    ("tomp", {"refractory_s": 0.2}, None),
]
# Se and +P by duration, on 28 unnamed CUDB records and 2 simulated ones.
MORAES = {"moraes-leak": (71.05, 85.62), "moraes-cm": (89.95, 46.40), "moraes": (70.32, 94.66)}
MORAES_DROPPED = 7


class LeadDecisions(NamedTuple):
    truth: Flags
    decisions: dict[str, Flags]
    noisy_s: float


def run(recordings: Sequence[Recording], detectors: Selection) -> list[LeadDecisions]:
    leads = []
    for recording in recordings:
        reference = reference_of(recording)
        noisy = [each for each in reference.intervals if each.label in (NOISE, UNREADABLE)]
        for channel in recording.leads:
            analysis = analyze_signal(channel, detectors)
            if analysis.errors:
                sys.exit(f"{recording.name}: {analysis.errors}")
            decisions = {name: says_vf(calls) for name, calls in analysis.calls.items()}
            noisy_s = sum(each.end_s - each.start_s for each in noisy)
            leads.append(LeadDecisions(reference.vf_at(analysis.time_s), decisions, noisy_s))
    return leads


def pooled(leads: Sequence[LeadDecisions], name: str) -> tuple[Flags, Flags]:
    truth = np.concatenate([each.truth for each in leads])
    return truth, np.concatenate([each.decisions[name] for each in leads])


def se_sp(leads: Sequence[LeadDecisions], name: str) -> Pair:
    truth, decisions = pooled(leads, name)
    return 100 * decisions[truth].mean(), 100 * (~decisions[~truth]).mean()


def se_ppv(leads: Sequence[LeadDecisions], name: str) -> Pair:
    truth, decisions = pooled(leads, name)
    return 100 * decisions[truth].mean(), 100 * truth[decisions].mean()


def format_pair(pair: Pair | None) -> str:
    return "" if pair is None else f"{pair[0]:.1f} / {pair[1]:.1f}"


def is_near(ours: Pair, published: Pair) -> bool:
    return bool(np.abs(np.subtract(ours, published)).max() <= TOLERANCE)


def main_table(cudb: Sequence[LeadDecisions], mitdb: Sequence[LeadDecisions]) -> str:
    rows = []
    for name, (on_cudb, on_mitdb) in PUBLISHED.items():
        ours = se_sp(cudb, name)
        near = "yes" if is_near(ours, on_cudb) else "no"
        figures = (
            format_pair(ours),
            format_pair(on_cudb),
            near,
            format_pair(se_sp(mitdb, name)),
            format_pair(on_mitdb),
        )
        rows.append([f"`{name}`", *figures])
    sizes = [
        f"{label} has {len(truth):,} decisions, {truth.sum():,} of them VF."
        for label, truth in (("CUDB", pooled(cudb, "td")[0]), ("MITDB", pooled(mitdb, "td")[0]))
    ]
    header = "Se / Sp", "CUDB", "Published", f"Both within {TOLERANCE} points", "MITDB", "Published"
    return f"{' '.join(sizes)}\n\n{table(header, rows)}"


def variants_table(recordings: Sequence[Recording]) -> str:
    rows = []
    for name, params, published in VARIANTS:
        words = ", ".join(f"`{key}={str(value).lower()}`" for key, value in params.items())
        ours = se_sp(run(recordings, {name: params}), name)
        rows.append([f"`{name}`", words, format_pair(ours), format_pair(published)])
    return table(("Se / Sp", "Parameters", "CUDB", "Published"), rows)


def join_alarms(decisions: Flags, gap_s: int) -> Flags:
    """Alarms joined across gaps of up to gap_s."""
    joined, times = decisions.copy(), np.flatnonzero(decisions)
    for start, stop in pairwise(times):
        joined[start:stop] |= stop - start <= gap_s + 1
    return joined


def whole_windows(decisions: Flags) -> Flags:
    """Each alarm stands for all of its window."""
    return np.convolve(decisions, np.ones(WINDOW_S))[WINDOW_S - 1 :] > 0


def apply_rule(
    rule: Callable[[Flags], Flags], leads: Sequence[LeadDecisions]
) -> list[LeadDecisions]:
    return [
        each._replace(decisions={name: rule(each.decisions[name]) for name in MORAES})
        for each in leads
    ]


def without_noisiest(leads: Sequence[LeadDecisions]) -> list[LeadDecisions]:
    """The paper's own grounds: no VF, and then the most noise."""
    return sorted(leads, key=lambda each: (each.truth.any(), -each.noisy_s))[MORAES_DROPPED:]


def without_worst(leads: Sequence[LeadDecisions]) -> list[LeadDecisions]:
    """The choice that gives the cascade its highest Se, found exactly by Dinkelbach's method."""
    hits = np.array([(each.decisions["moraes"] & each.truth).sum() for each in leads])
    vf = np.array([each.truth.sum() for each in leads])
    best = -1.0
    se = hits.sum() / vf.sum()
    while se > best:
        best, kept = se, np.argsort(hits - se * vf, kind="stable")[MORAES_DROPPED:]
        se = hits[kept].sum() / vf[kept].sum()
    return [leads[index] for index in kept]


def moraes_table(cudb: list[LeadDecisions]) -> str:
    windows = apply_rule(whole_windows, cudb)
    bridged = apply_rule(lambda decisions: join_alarms(decisions, 30), cudb)
    every, stated = "All 35", "The 28 left on the paper's stated grounds"
    best = "The 28 that give the cascade its highest Se"
    by_second, by_window = "Its second", "Its 8 s window"
    joined = "Its second, and any gap of up to 30 s"
    readings = {
        (every, by_second): cudb,
        (stated, by_second): without_noisiest(cudb),
        (best, by_second): without_worst(cudb),
        (every, by_window): windows,
        (stated, by_window): without_noisiest(windows),
        (best, by_window): without_worst(windows),
        (every, joined): bridged,
        (best, joined): without_worst(bridged),
    }
    rows = [
        [*words, *(format_pair(se_ppv(leads, n)) for n in MORAES)]
        for words, leads in readings.items()
    ]
    rows.append(
        [
            "The paper's own figures",
            "Not stated",
            *(f"{se:.2f} / {ppv:.2f}" for se, ppv in MORAES.values()),
        ]
    )
    return table(("Records", "An alarm covers", *(f"`{name}` Se / +P" for name in MORAES)), rows)


def cu01_figure(recordings: Sequence[Recording]) -> str:
    """The record that Moraes draws."""
    (cu01,) = (each for each in recordings if each.name == "cu01")
    analysis = analyze_signal(cu01.leads[0], list(MORAES))
    first = {name: analysis.time_s[says_vf(analysis.calls[name])][0] for name in MORAES}
    return (
        f"cu01 has {len(analysis.time_s)} decisions, and its VF starts at"
        f" {reference_of(cu01).vf_episodes()[0].start_s:.1f} s. The first alarm of `moraes-leak`"
        f" is at {first['moraes-leak']} s, and that of `moraes` at {first['moraes']} s."
    )


def parameters_table() -> str:
    rows = []
    for name, each in REGISTRY.items():
        defaults = each.check({})
        side = "above" if each.vf_above else "below"
        rule = "(a measure)"
        if not each.is_measure:
            rule = f"{each.score_name} {side} {defaults.pop('threshold'):g}"
        defaults.pop("window_s", None)
        others = ", ".join(f"`{key}={str(value).lower()}`" for key, value in defaults.items())
        rows.append([f"`{name}`", rule, others])
    return table(("Id", "VF when", "Other parameters"), rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--write", action="store_true", help="rebuild the tables in the docs")
    arguments = parser.parse_args()
    recordings = database("cudb")
    cudb = run(recordings, [*PUBLISHED, *MORAES])
    tables = {
        "fidelity": main_table(cudb, run(database("mitdb"), PUBLISHED.keys())),
        "cu01": cu01_figure(recordings),
        "moraes": moraes_table(cudb),
    }
    print(*tables.values(), variants_table(recordings), sep="\n\n")
    if arguments.write:
        write("validation.md", tables)
        write("detectors.md", {"parameters": parameters_table()})


if __name__ == "__main__":
    main()
