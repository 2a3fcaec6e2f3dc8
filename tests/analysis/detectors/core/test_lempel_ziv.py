from itertools import product

import numpy as np
import pytest

from analysis.detectors import REGISTRY
from analysis.detectors.core.block import windows
from analysis.detectors.core.lempel_ziv import count_phrases


def slow_phrases(text):
    phrases = start = 0
    while start < len(text):
        stop = start + 1
        while stop <= len(text) and text[start:stop] in text[: stop - 1]:
            stop += 1
        phrases, start = phrases + 1, stop
    return phrases


def fast_phrases(text):
    edges = [0, *(i for i in range(1, len(text)) if text[i] != text[i - 1]), len(text)]
    scratch = np.empty((4, len(text) + 1), np.int16), np.empty(len(text) + 1, np.int32)
    return count_phrases(np.array(edges, np.int32), *scratch)


def slow_complexity(x, hysteresis):
    x = x - x.mean()
    above, below = ((x > 0) & (x < 0.1 * x.max())).sum(), ((x < 0) & (x > 0.1 * x.min())).sum()
    level = 0 if above + below < 0.4 * len(x) else 0.2 * (x.max() if above < below else x.min())
    margin, bits = hysteresis * x.max(), [x[0] >= level]
    for value in x[1:].tolist():
        bits.append(value >= (level - margin if bits[-1] else level + margin))
    return slow_phrases(bytes(map(int, bits))) * np.log2(len(x)) / len(x)


def test_the_example_of_lempel_and_ziv():
    assert fast_phrases("0001101001000101") == 6


def test_every_short_string():
    for length in range(1, 13):
        for text in map("".join, product("01", repeat=length)):
            assert fast_phrases(text) == slow_phrases(text), text


@pytest.mark.parametrize("longest_run", [2, 3, 8, 60])
def test_long_strings(longest_run):
    rng = np.random.default_rng(longest_run)
    for _ in range(30):
        runs = np.tile(rng.integers(1, longest_run + 1, rng.integers(2, 80)), 3)
        text = "".join("01"[k % 2] * run for k, run in enumerate(runs))[:2000]
        assert fast_phrases(text) == slow_phrases(text)


def test_cplx(block, rows):
    expected = [slow_complexity(x, 0) for x in rows]
    np.testing.assert_allclose(REGISTRY["cplx"].scores(block), expected, rtol=1e-6)


def test_moraes_complexity(block):
    rows = windows(block.lk(4, 200)).astype(float)
    expected = [slow_complexity(x, 0.2) for x in rows]
    np.testing.assert_allclose(REGISTRY["moraes-cm"].scores(block), expected, rtol=1e-6)
