"""From folders of labelled records to the files that the package ships."""

from collections.abc import Callable, Collection, Sequence
from concurrent.futures import Future, ProcessPoolExecutor, as_completed
from multiprocessing import get_context
from pathlib import Path
from typing import TypeVar

import numpy as np

from analysis.learning.fingerprint import fingerprints
from analysis.learning.folds import MODEL_NAMES
from analysis.learning.store import Arrays, save, together
from analysis.learning.training.corpus import assign_folds, read_leads
from analysis.learning.training.crops import Source
from analysis.learning.training.ensembles import PAIRS, WHOLE_NETWORKS, check_calibration, ensembles
from analysis.learning.training.fit_cnn import fit_network
from analysis.learning.training.fit_svm import Table, fit_svm

T = TypeVar("T")

MODELS = range(len(MODEL_NAMES))
FIT_COUNT = WHOLE_NETWORKS + len(PAIRS) + len(MODELS)


def train(
    folders: Sequence[Path],
    output: Path,
    *,
    seed: int,
    steps: int,
    jobs: int,
    on_fit: Callable[[], object] = lambda: None,
) -> None:
    """Make each detector's models: of all records, and without each fold. `jobs` changes none."""
    leads = read_leads(folders)
    folds = assign_folds(leads, seed)
    check_calibration(leads, folds)
    output.mkdir(parents=True, exist_ok=True)
    sources, tables = [Source.of(lead) for lead in leads], [Table.of(lead) for lead in leads]

    def without(left_out: Collection[int], each_lead: Sequence[T]) -> list[T]:
        pairs = zip(leads, each_lead, strict=True)
        return [each for lead, each in pairs if folds[lead.record] not in left_out]

    def network(left_out: Collection[int], *own_seed: int) -> Future[Arrays]:
        return pool.submit(fit_network, without(left_out, sources), (seed, *own_seed), steps)

    pool = ProcessPoolExecutor(jobs, get_context("spawn"))
    try:
        whole = [network((), 0, copy) for copy in range(WHOLE_NETWORKS)]
        paired = [network(pair, *pair) for pair in PAIRS]
        machines = [pool.submit(fit_svm, without([n], tables), (seed, n)) for n in MODELS]
        for done in as_completed(whole + paired + machines):
            done.result()
            on_fit()
    finally:
        pool.shutdown(cancel_futures=True)
    files = {
        "cnn": together(ensembles(_results(whole), _results(paired), leads, folds)),
        "svm": together(_results(machines)),
        "folds": {"records": np.array(list(folds)), "folds": np.array(list(folds.values()))},
        "fingerprints": fingerprints((lead.record, lead.signal) for lead in leads),
    }
    for name, arrays in files.items():
        save(output, name, arrays)


def _results(futures: Sequence[Future[Arrays]]) -> list[Arrays]:
    return [each.result() for each in futures]
