"""Each fast method against a slow, obvious version that sees one window at a time."""

import numpy as np
import pytest
from scipy.signal import hilbert
from scipy.signal.windows import tukey
from scipy.stats import linregress

from analysis import analyze
from analysis.detectors import REGISTRY
from analysis.detectors.core.block import windows
from analysis.detectors.sca import references
from analysis.results import Call, says_vf


def maxima(x):
    return 1 + np.flatnonzero((x[1:-1] > x[:-2]) & (x[1:-1] >= x[2:]))


def boxes(x):
    return np.minimum((x - x.min()) / np.ptp(x) * 40, 39).astype(int)


def visits(across, up):
    return np.unique(across * 40 + up, return_counts=True)[1]


def leak(x, shift):
    return abs(x[shift:] + x[:-shift]).sum() / (abs(x[shift:]) + abs(x[:-shift])).sum()


def td(x):
    return len(visits(boxes(x[::5])[:-25], boxes(x[::5])[25:])) / 1600


def etd(x):
    return np.minimum(visits(boxes(x[::4])[:-31], boxes(x[::4])[31:]), 5).sum()


def hilb(x):
    return len(visits(boxes(x[::5]), boxes(hilbert(x[::5]).imag))) / 1600


def vf_filter(x):
    return leak(x, int(np.pi * abs(x).sum() / abs(np.diff(x)).sum() + 0.5))


def tci(x):
    pulses = [np.flatnonzero(each > 0.2 * each.max()) for each in x.reshape(8, 250)]
    before = [each[0] if len(each) else 250 for each in pulses]
    after = [249 - each[-1] if len(each) else 250 for each in pulses]
    intervals = []
    for s in range(1, 7):
        t1, t2, t3, t4 = after[s - 1], before[s], after[s], before[s + 1]
        count = (np.diff(pulses[s]) > 1).sum() + (t2 and t2 / (t1 + t2)) + (t3 and t3 / (t3 + t4))
        intervals.append(min(1000 / count, 3000) if count and len(pulses[s]) else 3000)
    return sorted(intervals)[3]


def acf(x):
    values = np.correlate(x, x, "full")[len(x) - 1 :]
    lags = [0, *sorted(maxima(values), key=lambda lag: -values[lag])[:6]]
    fit = linregress(range(7), lags)
    return min((fit.slope / fit.stderr) ** 2, 1e6) if fit.stderr else 1e6


def ste(x):
    top = abs(x).argmax()
    above = x * np.sign(x[top]) > abs(x[top]) * np.exp(-abs(np.arange(2000) - top) / 750)
    return np.diff(above).sum() * 7.5


def mea(x):
    peaks = {i for i in maxima(x) if x[i] > 0.2 * x.max()}
    liftings, curve = 0, None
    for i, value in enumerate(x):
        if curve is not None:
            curve *= np.exp(-1 / 50)
            curve = None if value > curve else curve
        if curve is None and i in peaks:
            liftings, curve = liftings + 1, value
    return liftings * 7.5


def sca_peaks(x):
    peaks = [i for i in maxima(x) if x[i] > 0.2 * x[maxima(x)].max()]
    for top in sorted(peaks, key=lambda i: -x[i]):
        if top in peaks:
            between = {i: x[min(i, top) : max(i, top) + 1] for i in peaks if i != top}
            drop = [i for i, v in between.items() if v.min() > 0.2 * x[top] and v.max() <= x[top]]
            peaks = [i for i in peaks if i not in drop]
    if len(peaks) < 2:
        return peaks
    rate = 60 * len(peaks) / ((peaks[-1] - peaks[0]) / 250)
    for top in sorted(peaks, key=lambda i: -x[i]):
        if top in peaks:
            peaks = [i for i in peaks if i == top or abs(i - top) / 250 >= 24 / rate]
    return peaks


def sca(window):
    ratios = []
    for x in window, -window:
        peaks = sca_peaks(x)
        if len(peaks) < 2:
            return 10
        at = np.arange(peaks[0], peaks[-1])
        phase = (np.interp(at, peaks, range(len(peaks))) % 1 * 1024 + 1e-6).astype(int)
        fitted = references()[:, phase] * np.interp(at, peaks, x[peaks])
        misfit = abs(x[at] - fitted).sum(1) / np.minimum(abs(x[at]).sum(), abs(fitted).sum(1))
        rate = 60 * len(peaks) / (len(at) / 250)
        ratios.extend(2 / (2 if rate > 280 else 0.9 if rate < 180 else 1) * misfit[0] / misfit[1:])
    return min(max(ratios), 10)


def tcsc(x):
    segments = [abs(x[s : s + 750] * tukey(750, 1 / 6, sym=False)) for s in range(0, 1500, 250)]
    return np.mean([100 * (each > 0.2 * each.max()).mean() for each in segments])


def mav(x):
    return np.mean(
        [abs(x[s : s + 500]).mean() / abs(x[s : s + 500]).max() for s in range(0, 1750, 250)]
    )


def fm(x):
    return np.average(np.arange(1001) / 8, weights=abs(np.fft.rfft(x * np.hamming(2000))) ** 2)


def sampen(x):
    x = x[::5]
    near = abs(x[:, None] - x) <= 0.2 * x.std()
    two = near[:-2, :-2] & near[1:-1, 1:-1]
    return -np.log(np.triu(two & near[2:, 2:], 1).sum() / np.triu(two, 1).sum())


SLOW = {
    each.__name__.replace("_", "-"): each
    for each in (td, etd, hilb, vf_filter, tci, ste, mea, sca, tcsc, mav, fm, sampen)
} | {"acf95": acf, "acf99": acf}


@pytest.mark.parametrize("name", SLOW)
def test_scores(block, rows, name):
    expected = [SLOW[name](x) for x in rows]
    np.testing.assert_allclose(REGISTRY[name].scores(block), expected, rtol=2e-4)


def test_hurst(block):
    x, variances = block.amann.astype(float), []
    for step in 1, 2, 4, 8:
        variances.append(windows(np.roll(x - np.roll(x, -step), step)).var(axis=1) / 2)
        x = (x + np.roll(x, -step)) / np.sqrt(2)
    expected = (np.polyfit([1, 2, 3, 4], np.log2(variances), 1)[0] - 1) / 2
    np.testing.assert_allclose(REGISTRY["hurst"].scores(block)[1:-1], expected[1:-1], atol=2e-3)


@pytest.mark.parametrize(("name", "exponent"), [("spec", 0), ("wvl1", -0.5)])
def test_spectral_methods(block, rows, name, exponent):
    detector = REGISTRY[name]
    result = detector.run(block, detector.check({}))
    f = np.arange(1001) / 8
    for x, score, vf in zip(rows, result.scores, says_vf(result.calls), strict=True):
        spectrum = np.fft.rfft(x * np.hamming(2000))
        a = (abs(spectrum.real) + abs(spectrum.imag)) * np.r_[not exponent, f[1:] ** exponent]
        peak = f[np.argmax(a * ((f >= 0.5) & (f <= 9)))]
        a *= (a >= 0.05 * a[f == peak]) & (f <= min(20 * peak, 100))
        moment = (a * f).sum() / (peak * a.sum())
        a = a * (f >= 0.5) / a[f >= 0.5].sum()
        a1, a2 = a[f <= peak / 2].sum(), a[(10 * f >= 7 * peak) & (10 * f <= 14 * peak)].sum()
        a3 = a[(abs(f - peak * np.arange(2, 9)[:, None]) <= 0.3).any(axis=0)].sum()
        assert score == pytest.approx(a2, rel=1e-4)
        assert vf == (moment <= 1.55 and a1 < 0.19 and a2 >= 0.45 and a3 <= 0.09)
    assert says_vf(result.calls).any()


def test_moraes_leakage_and_cascade(ecg, block):
    analysis = analyze(ecg, 250, ["moraes-leak", "moraes-cm", "moraes"])
    for i, x in enumerate(windows(block.lk(4, 200)).astype(float)):
        hz = (1 + abs(np.fft.rfft(x[-750:]))[1:].argmax()) / 3
        expected = leak(x[-500:], int(125 / hz + 0.5 + 1e-9))
        assert analysis.scores["moraes-leak"][i] == pytest.approx(expected, rel=1e-4)
        assert analysis.vf["moraes-leak"][i] == (2 <= hz <= 9 and expected < 26 / 64)
    both = analysis.vf["moraes-leak"] & analysis.vf["moraes-cm"]
    assert both.any() and (analysis.vf["moraes"] == both).all()


@pytest.mark.parametrize(
    ("period_ms", "call"), [(105, Call.VF), (220, Call.VT), (300, Call.VT), (600, Call.NOT_VF)]
)
def test_tci_three_ways(period_ms, call):
    wave = np.sin(2 * np.pi * np.arange(3000) * 4 / period_ms)
    assert analyze(wave, 250, {"tci": {"three_way": True}}).calls["tci"][-1] == call


def test_cplx_three_ways(ecg):
    analysis = analyze(
        ecg, 250, {"cplx": {"three_way": True, "threshold": 0.1, "vf_threshold": 0.2}}
    )
    expected = np.array([Call.NOT_VF, Call.VT, Call.VF])[
        np.digitize(analysis.scores["cplx"], [0.1, 0.2])
    ]
    assert len(set(expected)) == 3 and (analysis.calls["cplx"] == expected).all()
