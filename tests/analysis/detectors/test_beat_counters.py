"""The methods that count QRS complexes, on known beats and against slow versions."""

import numpy as np
import pytest

from analysis import analyze
from analysis.detectors import REGISTRY
from analysis.detectors.core.block import windows
from analysis.detectors.core.spectrum import spectral_shape
from analysis.detectors.core.wavelets import daubechies_response, detail_response
from analysis.detectors.tomp import _slope_filter
from analysis.results import Call, says_vf


def maxima(x):
    return 1 + np.flatnonzero((x[1:-1] > x[:-2]) & (x[1:-1] >= x[2:]))


def beats(heights):
    """One narrow beat in the middle of each half second."""
    bump = np.exp(-0.5 * ((np.arange(125) - 62) / 3) ** 2)
    return np.outer(heights, bump).ravel()


def overdue(found, now, factor):
    return len(found) > 1 and now - found[-1] > factor * np.mean(np.diff(found))


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(("height", "count"), [(1, 16), (0.22, 16), (0.05, 15)])
def test_li_searches_back_for_a_small_beat(sign, height, count):
    samples = sign * beats([1] * 10 + [height] + [1] * 5)
    assert analyze(samples, 250, ["li"]).scores["li"][0] * 8 == count


@pytest.mark.parametrize(("height", "count"), [(1, 16), (0.4, 16), (0.1, 15)])
def test_tompkins_searches_back_for_a_small_beat(height, count):
    analysis = analyze(beats([1] * 10 + [height] + [1] * 5), 250, {"tomp": {"refractory_s": 0.2}})
    assert analysis.scores["tomp"][0] == count and analysis.calls["tomp"][0] == Call.NOT_VF


def test_tompkins_calls_a_lone_beat_vf():
    analysis = analyze(beats([0, 1] + [0] * 14), 250, {"tomp": {"refractory_s": 0.2}})
    assert analysis.calls["tomp"][0] == Call.RULED_IN


def slow_tompkins(energy, refractory):
    signal, noise = energy[:500].max() / 3, energy[:500].mean() / 2
    found, passed_over = [], []
    for peak in maxima(energy):
        bar = noise + 0.25 * (signal - noise)
        best = max(passed_over, key=energy.__getitem__, default=None)
        if overdue(found, peak, 1.66) and best and energy[best] > bar / 2:
            signal, found, passed_over = 0.25 * energy[best] + 0.75 * signal, [*found, best], []
        if found and peak - found[-1] < refractory:
            continue
        if energy[peak] > bar:
            signal, found, passed_over = 0.125 * energy[peak] + 0.875 * signal, [*found, peak], []
        else:
            noise, passed_over = 0.125 * energy[peak] + 0.875 * noise, [*passed_over, peak]
    return len(found)


@pytest.mark.parametrize("refractory_s", [0, 0.2])
def test_tompkins(block, refractory_s):
    slope = block.amann_through(_slope_filter(), 18).astype(float)
    energy = windows(np.convolve(slope**2, np.ones(37) / 37, "valid"))
    tomp = REGISTRY["tomp"]
    scores = tomp.run(block, tomp.check({"refractory_s": refractory_s})).scores
    assert scores.tolist() == [slow_tompkins(each, 250 * refractory_s) for each in energy]


def slow_li_lines(scales):
    for place in maxima(abs(scales[3])):
        if 15 <= place < 1985:
            sign = np.sign(scales[3, place])
            heights = [abs(scales[3, place])]
            for scale, drift in (2, 8), (1, 4), (0, 2):
                near = sign * scales[scale, place - drift : place + drift + 1]
                place += near.argmax() - drift if near.max() > 0 else 0
                heights.insert(0, max(near.max(), 0))
            yield place, sign, np.array(heights)


def slow_li(scales):
    def pair(earlier, later):
        return earlier and earlier[1] != later[1] and abs(earlier[0] - later[0]) <= 30

    typical, found, weak_pairs, strong, weak = abs(scales).max(axis=1), [], [], None, None
    for line in slow_li_lines(scales):
        place, _, heights = line
        if overdue(found, place, 1.5) and weak_pairs:
            found, weak_pairs = [*found, max(weak_pairs, key=lambda each: each[2][2])[0]], []
        if found and place - found[-1] < 50:
            continue
        if (heights > 0.3 * typical).all():
            if pair(strong, line):
                top = np.maximum(strong[2], heights)
                typical = np.where(top < 2 * typical, (7 * typical + top) / 8, typical)
                found, weak_pairs, strong, weak = [*found, strong[0]], [], None, None
                continue
            strong = line
        if heights[2] > 0.15 * typical[2]:
            weak_pairs, weak = weak_pairs + [weak] * bool(pair(weak, line)), line
    return len(found)


def test_li(block):
    filters = [detail_response(np.array([1, 3, 3, 1]) / 8, [2, -2], j) for j in (1, 2, 3, 4)]
    scales = np.stack([windows(block.amann_through(each)) for each in filters], axis=1)
    assert (REGISTRY["li"].scores(block) * 8).tolist() == [slow_li(each) for each in scales]


def test_wvl2(ecg, block, rows):
    analysis = analyze(ecg, 250, ["spec", "wvl2"])
    response = daubechies_response(16, 3)
    scales = windows(block.amann_through(np.correlate(response, response, "full") / 8))
    spectral = spectral_shape(block, 8, 0.0)
    for i, (x, scale) in enumerate(zip(rows, scales, strict=True)):
        found = []
        for start in np.flatnonzero(np.diff(1 * (abs(scale) > 0.14 * x.max()), prepend=0) == 1):
            if not found or start - found[-1] >= 25:
                found.append(start)
        second = not 2 < len(found) < 40 and spectral.moment[i] < 2.5 and spectral.around[i] > 0.2
        assert says_vf(analysis.calls["wvl2"])[i] == (analysis.vf["spec"][i] or second)
    assert {Call.VF, Call.RULED_IN, Call.RULED_OUT} <= set(analysis.calls["wvl2"])
