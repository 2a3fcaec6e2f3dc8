"""`vfweb train`. All but the first two tests need the `train` extra."""

import subprocess
import sys
from importlib.util import find_spec

import numpy as np
import pytest
from click.testing import CliRunner
from numpy.lib.stride_tricks import sliding_window_view

from analysis.detectors.cnn import lead_features
from analysis.detectors.core.block import Block
from analysis.detectors.learned import network
from analysis.detectors.learned.fingerprint import FingerprintIndex
from analysis.detectors.learned.scoring import probability
from analysis.detectors.learned.store import load, unpack_model
from analysis.detectors.learned.support_vectors import features, margins
from analysis.learning.corpus import read_leads
from analysis.records import simulate
from analysis.signal import Signal
from vfweb.cli import main

pytestmark = pytest.mark.slow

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
def test_numpy_gives_what_pytorch_gives(stranger):
    import torch

    from analysis.learning.augment import prepare
    from analysis.learning.fit_cnn import Network

    torch.manual_seed(0)
    given, model = network.inputs(stranger), Network()
    windows = sliding_window_view(given.ravel(), network.INPUT_SAMPLES)[:: network.RATE]
    prepared = [torch.tensor(each) for each in prepare(windows)]
    for _ in range(30):
        model(*prepared)  # moves the normalisations away from doing nothing
    weights = model.export()
    theirs = model(*prepared).detach().numpy()
    assert np.ptp(theirs[:, 0]) > 0.01
    np.testing.assert_allclose(
        network.logits(network.Features.of(given), weights), theirs, atol=1e-4
    )


@needs_extra
def test_it_writes_models_that_work_and_never_saw_their_fold(folder, tmp_path, stranger):
    from analysis.learning.crops import PreparedLead
    from analysis.learning.fit_cnn import fit_network
    from analysis.learning.fit_svm import FeatureTable, fit_svm

    result = train(folder, tmp_path, "--steps", "40", "--seed", "3")
    assert result.exit_code == 0, result.output
    cnn, svm = (unpack_model(load(tmp_path, name), 2) for name in ("cnn", "svm"))
    for found in (
        network.logits(lead_features(stranger), cnn)[:, 0],
        probability(margins(features(stranger), svm), svm),
    ):
        assert found[:11].max() < found[-11:].min()

    leads, table = read_leads([folder]), load(tmp_path, "folds")
    assert FingerprintIndex(load(tmp_path, "fingerprints")).find(leads[-1].signal) == "sim/s9"

    left_out = table["records"][table["folds"] == 2]
    assert len(left_out) == 2
    kept = [each for each in leads if each.record not in left_out]
    for written, expected in (
        (svm, fit_svm([FeatureTable.of(each) for each in kept], (3, 2))),
        (cnn, fit_network([PreparedLead.of(each) for each in kept], [], (3, 2), 40)),
    ):
        assert all(np.array_equal(written[name], expected[name]) for name in written)
