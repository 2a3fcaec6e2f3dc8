"""`vfweb train`. All but the first two tests need the `train` extra."""

import subprocess
import sys
from dataclasses import replace
from importlib.util import find_spec

import numpy as np
import pytest
from click.testing import CliRunner

from analysis.detectors.core.block import Block
from analysis.learning import network
from analysis.learning.fingerprint import Index
from analysis.learning.scoring import probability
from analysis.learning.store import load, one_of, shipped_model
from analysis.learning.support_vectors import features, margins
from analysis.learning.training.corpus import assign_folds, read_leads
from analysis.records import simulate, write_simulated
from analysis.reference import Interval, Reference
from analysis.signal import Signal
from vfweb.cli import main

needs_extra = pytest.mark.skipif(
    not (find_spec("torch") and find_spec("sklearn")), reason='needs pip install ".[train]"'
)


def train(folder, output, *options):
    return CliRunner().invoke(main, ["train", str(folder), "--output", str(output), *options])


@pytest.fixture(scope="module")
def stranger():
    return Block(
        Signal.from_array(simulate([("N", 20), ("VF", 20)], seed=99).samples_mv[0], 250), 7, 40
    )


def test_it_says_what_to_install(folder, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "torch", None)
    result = train(folder, tmp_path)
    assert result.exit_code == 1
    assert "needs PyTorch" in result.output and 'pip install ".[train]"' in result.output


def test_it_imports_no_django():
    code = "import sys, vfweb.cli.train; assert 'django' not in sys.modules"
    subprocess.run([sys.executable, "-c", code], check=True)


@needs_extra
def test_a_folder_without_records_is_named(tmp_path):
    (tmp_path / "empty").mkdir()
    result = train(tmp_path / "empty", tmp_path / "out")
    assert result.exit_code == 1 and "Error: empty" in result.output


@needs_extra
def test_clips_of_vf_alone_are_refused_before_training(tmp_path):
    for seed in range(10):
        write_simulated(tmp_path / "db", f"s{seed}", [("VF" if seed % 2 else "N", 30)], seed=seed)
    result = train(tmp_path / "db", tmp_path / "out")
    assert result.exit_code == 1 and "both VF and a rhythm other than" in result.output


@needs_extra
def test_numpy_gives_what_pytorch_gives(stranger):
    import torch

    from analysis.learning.training.fit_cnn import Network

    torch.manual_seed(0)
    given, model = network.inputs(stranger), Network()
    windows = torch.from_numpy(given.ravel()).unfold(0, 9 * network.RATE, network.RATE)
    for _ in range(30):
        model(windows)  # moves the normalisations away from doing nothing
    weights = model.export()
    theirs = model(windows).detach().numpy()
    assert np.ptp(theirs) > 0.01
    np.testing.assert_allclose(network.log_odds(given, [weights]), theirs, atol=1e-4)


@needs_extra
def test_it_writes_models_that_work_and_never_saw_their_fold(folder, tmp_path, stranger):
    from analysis.learning.training.crops import Source
    from analysis.learning.training.fit_cnn import fit_network
    from analysis.learning.training.fit_svm import Table, fit_svm

    result = train(folder, tmp_path, "--steps", "40", "--seed", "3")
    assert result.exit_code == 0, result.output
    cnn, svm = (one_of(load(tmp_path, name), 2) for name in ("cnn", "svm"))
    networks = network.members(cnn)
    for found in (
        probability(network.log_odds(network.inputs(stranger), networks), cnn),
        probability(margins(features(stranger), svm), svm),
    ):
        assert found[:11].max() < 0.5 < found[-11:].min()

    leads, table = read_leads([folder]), load(tmp_path, "folds")
    assert Index(load(tmp_path, "fingerprints")).find(leads[-1].signal) == "sim/s9"

    def without(*folds):
        left_out = table["records"][np.isin(table["folds"], folds)]
        assert len(left_out) == 2 * len(folds)
        return [each for each in leads if each.record not in left_out]

    again = [fit_svm([Table.of(each) for each in without(2)], (3, 2))]
    for pair in (1, 2), (2, 3), (2, 4), (2, 5):
        again.append(fit_network([Source.of(each) for each in without(*pair)], (3, *pair), 40))
    for written, expected in zip([svm, *networks], again, strict=True):
        assert all(np.array_equal(written[name], expected[name]) for name in written)


@needs_extra
def test_a_models_own_fold_has_no_say_in_its_calibration(folder):
    from analysis.learning.training.ensembles import PAIRS, ensembles

    leads = read_leads([folder])
    folds = assign_folds(leads, 0)
    whole = network.members(shipped_model("cnn", 0))
    paired = whole[:1] * len(PAIRS)
    wrong = Reference((Interval(0, 30),))
    relabelled = [replace(x, reference=wrong) if folds[x.record] == 2 else x for x in leads]
    before, after = (ensembles(whole, paired, each, folds) for each in (leads, relabelled))
    same = [x["calibration"][0] == y["calibration"][0] for x, y in zip(before, after, strict=True)]
    assert same == [False, False, True, False, False, False]
