import numpy as np
import pytest

from analysis.detectors.core.block import Block, windows
from analysis.records import simulate
from analysis.signal import Signal

PLAN = [("N", 12), ("VT", 10), ("VF", 14), ("NOISE", 10), ("AFIB", 8), ("ASYS", 6), ("VFL", 6)]


@pytest.fixture(scope="session")
def ecg():
    """66 s of every simulated rhythm, at 250 Hz."""
    samples = simulate(PLAN, seed=1).samples_mv[0]
    samples.flags.writeable = False
    return samples


@pytest.fixture(scope="session")
def block(ecg):
    return Block(Signal.from_array(ecg, 250), 7, len(ecg) // 250)


@pytest.fixture(scope="session")
def rows(block):
    """The prefiltered windows of `block`, in double precision."""
    return windows(block.amann).astype(np.float64)
