"""From folders of labelled records to the files that the package ships."""

from collections.abc import Callable, Sequence
from concurrent.futures import Future, ProcessPoolExecutor, as_completed
from multiprocessing import get_context
from pathlib import Path

import numpy as np

from analysis.learning.fingerprint import fingerprints
from analysis.learning.folds import LEARNED, MODEL_NAMES
from analysis.learning.store import Arrays, save, together
from analysis.learning.training.augment import Source
from analysis.learning.training.corpus import assign_folds, read_leads
from analysis.learning.training.fit_cnn import fit_cnn
from analysis.learning.training.fit_svm import Table, fit_svm

MODEL_COUNT = len(LEARNED) * len(MODEL_NAMES)


def train(
    folders: Sequence[Path],
    output: Path,
    *,
    seed: int,
    steps: int,
    jobs: int,
    on_model: Callable[[], object] = lambda: None,
) -> None:
    """Train each detector on all records, and again without each fold. `jobs` changes no weight."""
    leads = read_leads(folders)
    folds = assign_folds(leads, seed)
    output.mkdir(parents=True, exist_ok=True)
    sources, tables = [Source.of(lead) for lead in leads], [Table.of(lead) for lead in leads]
    models: dict[str, list[Future[Arrays]]] = {name: [] for name in LEARNED}
    pool = ProcessPoolExecutor(jobs, get_context("spawn"))
    try:
        for number in range(len(MODEL_NAMES)):
            seen = [i for i, lead in enumerate(leads) if folds[lead.record] != number]
            own_seed = seed, number
            models["svm"].append(pool.submit(fit_svm, [tables[i] for i in seen], own_seed))
            models["cnn"].append(pool.submit(fit_cnn, [sources[i] for i in seen], own_seed, steps))
        for done in as_completed([each for futures in models.values() for each in futures]):
            done.result()
            on_model()
    finally:
        pool.shutdown(cancel_futures=True)
    files = {name: together([each.result() for each in models[name]]) for name in LEARNED}
    files["folds"] = {"records": np.array(list(folds)), "folds": np.array(list(folds.values()))}
    files["fingerprints"] = fingerprints((lead.record, lead.signal) for lead in leads)
    for name, arrays in files.items():
        save(output, name, arrays)
