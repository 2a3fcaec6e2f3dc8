"""One decision a second for a whole record, from every lead and any pressure or pleth.

The network of `cnn` reads each lead. Their log-odds of VF are averaged, with no weight for a lead
that is flat, little for one that is noise, and extra for one that shows QRS complexes. A regular
pulse that follows a lead's beats then counts against VF, and so does a regular rhythm that is too
slow for flutter. A second that is not VF is named after the leads' likeliest other rhythm.
docs/learned.md has the figures and the limits.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from analysis.detectors.cnn import lead_features, lead_inputs, lead_logits
from analysis.detectors.core.block import Block, RecordBlock
from analysis.detectors.core.compiled import kernel
from analysis.detectors.core.detector import Detector, Scored
from analysis.detectors.core.parameters import threshold
from analysis.detectors.core.primitives import FS, Flags, Floats, extremes
from analysis.detectors.core.pulse import Pulse, find_pulse, find_pulse_with_beats, shows_pulse
from analysis.detectors.learned import network
from analysis.detectors.learned.network import RHYTHMS
from analysis.detectors.learned.scoring import MODEL, logistic
from analysis.results import WINDOW_S, Call

# The weight of a lead, by what it shows.
WEIGHTS = {Call.VF: 1, Call.NOT_VF: 6, Call.VT: 1, Call.ASYSTOLE: 0.001, Call.NOISE: 0.1}
# What a sure pulse takes from the log-odds of VF.
PULSE_LOG_ODDS = 6
# What a regular rhythm that is too slow for flutter takes from them, as its autocorrelation rises.
VT_LOG_ODDS, REGULAR_AUTOCORRELATION = 4, (0.8, 0.92)
# When a rhythm is named, these correct for its share among the network's examples.
PRIOR_ODDS = {Call.NOISE: 1.8}
# After the prefilter, a lead that holds only hum swings less than this.
FILTERED_FLAT_MV = 0.05
_SHOWN = Call.VF, *RHYTHMS
_PRIOR_ODDS = np.array([[PRIOR_ODDS.get(each, 1)] for each in RHYTHMS], np.float32)
_WORDS = {
    Call.VF: "{} {look} like VF",
    Call.VT: "{} {look} like VT",
    Call.NOT_VF: "QRS in {}",
    Call.NOISE: "noise in {}",
    Call.ASYSTOLE: "{} {be} flat",
    Call.NONE: "no signal in {}",
}
_MOST_NAMES = 3
_RAIL_FS = 25


class LeadReading(NamedTuple):
    """What one lead shows in each window."""

    log_odds: Floats
    probabilities: Floats  # a row for each of `_SHOWN`
    usable: Flags


class Fused(NamedTuple):
    """For each window: the log-odds of VF, and the Call should it not be VF."""

    log_odds: Floats
    rhythm: NDArray[np.int8]


def interpret(logits: Floats, summaries: Floats, usable: Flags) -> LeadReading:
    """The network's outputs for a lead, with the rule for monomorphic VT."""
    vf, *others = np.ascontiguousarray(logits.T)
    odds = np.exp(others - np.max(others, axis=0))
    log_odds = vf - VT_LOG_ODDS * _regular_at_vt_rate(summaries)
    before, after = logistic(vf), logistic(log_odds)
    probabilities = np.vstack([after, (1 - before) * odds / sum(odds)])
    probabilities[_SHOWN.index(Call.VT)] += before - after
    return LeadReading(log_odds, probabilities, usable)


def combine(leads: Sequence[LeadReading], pulse: Pulse) -> Fused:
    """From each lead's reading, and the record's best pulse."""
    total = np.full(len(pulse.strength), 1e-12, np.float32)
    log_odds, votes = np.zeros_like(total), np.zeros((len(RHYTHMS), len(total)), np.float32)
    for lead in leads:
        shown = zip(_SHOWN, lead.probabilities, strict=True)
        weight = lead.usable * sum(WEIGHTS[call] * p for call, p in shown)
        total += weight
        log_odds += weight * lead.log_odds
        # VT has QRS complexes too, so here they earn a lead no extra weight.
        votes += np.minimum(weight, 1) * lead.probabilities[1:]
    rhythm = _likeliest_rhythm(votes)
    return Fused(log_odds / total - PULSE_LOG_ODDS * pulse.strength, rhythm)


def _likeliest_rhythm(probabilities: Floats) -> NDArray[np.int8]:
    """From a row for each of RHYTHMS."""
    return np.array(RHYTHMS, np.int8)[(_PRIOR_ODDS * probabilities).argmax(axis=0)]


def _regular_at_vt_rate(summaries: Floats) -> Floats:
    """From 0 to 1. A faster rhythm repeats at these lags too, so it has to be ruled out."""
    slow = summaries[:, network.AT_VT_RATES].max(axis=1)
    fast = summaries[:, network.AT_FLUTTER_RATES].max(axis=1)
    low, high = REGULAR_AUTOCORRELATION
    return ((slow - low) / (high - low)).clip(0, 1) * (fast < 0.85 * slow)


def _is_flat(seconds: Floats) -> Flags:
    # The first and the last second reach outside the window, or hold the filter's start.
    is_still = np.ptp(seconds, axis=1)[1:-1] < FILTERED_FLAT_MV
    return np.logical_and.reduce(sliding_window_view(is_still, network.INPUT_S - 2), axis=1)


@kernel
def _is_on_rails(rows: Floats) -> Flags:
    """Whether each row spends most of its time at its two extremes, as an open input does."""
    out = np.empty(len(rows), np.bool_)
    for w in range(len(rows)):
        low, high = extremes(rows[w])
        margin, below, above = (high - low) / 50, 0, 0
        for x in rows[w]:
            below += x < low + margin
            above += x > high - margin
        out[w] = min(below, above) > 0.05 * rows.shape[1] and below + above > 0.7 * rows.shape[1]
    return out


def _read(lead: Block, model: str) -> LeadReading:
    reading = interpret(lead_logits(lead, model), lead_features(lead).summaries, lead.usable())
    unfiltered = np.nan_to_num(lead.resampled[:: FS // _RAIL_FS])
    rows = sliding_window_view(unfiltered, WINDOW_S * _RAIL_FS)[::_RAIL_FS].copy()
    for call, is_off in (
        (Call.NOISE, _is_on_rails(rows)),
        (Call.ASYSTOLE, _is_flat(lead_inputs(lead))),
    ):
        reading.probabilities[:, is_off] = np.equal(_SHOWN, call)[:, None]
    # Bridged samples look flat, but say nothing of the heart.
    flat, noise = (
        reading.probabilities[_SHOWN.index(each)] for each in (Call.ASYSTOLE, Call.NOISE)
    )
    has_gap = _has_gap(lead)
    noise += flat * has_gap
    flat *= ~has_gap
    return reading


def _has_gap(lead: Block) -> Flags:
    """Whether a window lacks a second or more of its samples."""
    missing = np.isnan(lead.resampled).reshape(-1, FS).sum(axis=1)
    return sliding_window_view(missing, WINDOW_S).sum(axis=1) >= FS


def _best_pulse(record: RecordBlock) -> tuple[Pulse, Flags]:
    """The surest pulse that follows a lead's beats, and where any signal pulsates at all."""
    best = Pulse(*np.zeros((2, record.count), np.float32))
    pulsates = np.zeros(record.count, np.bool_)
    for block in map(record.block_of, filter(shows_pulse, record.signals)):
        found = find_pulse_with_beats(block, record.leads)
        best = Pulse(*np.where(found.strength > best.strength, found, best))
        pulsates |= find_pulse(block).strength > 0.5
    return best, pulsates


def _fuse(record: RecordBlock, model: str) -> Scored:
    pulse, pulsates = _best_pulse(record)
    log_odds, rhythm = combine([_read(lead, model) for lead in record.leads], pulse)
    # A slow pulse does not rule out VT, whose beats often eject nothing.
    rhythm[pulsates & (rhythm == Call.ASYSTOLE)] = Call.NOT_VF
    return Scored(logistic(log_odds), rhythm=rhythm)


def _explain(record: RecordBlock, call: Call, model: str) -> str:
    """What each lead shows, and any pulse. What speaks against the call is set apart, first."""
    names: dict[Call, list[str]] = {each: [] for each in _WORDS}
    for lead in record.leads:
        names[_shown_by(_read(lead, model))].append(lead.signal.name)
    phrases = {shown: _phrase(shown, each) for shown, each in names.items() if each}
    doubt = phrases.pop(Call.VF, "") if call != Call.VF else ""
    reasons = list(phrases.values())
    pulse, pulsates = _best_pulse(record)
    strength, rate = pulse.strength[0], pulse.rate[0]
    if strength > 0.25:
        reasons.append(f"{'' if strength > 0.5 else 'possible '}pulse {rate:.0f}/min")
    elif pulsates[0]:
        reasons.append("pulse-like waves that follow no beats")
    elif call not in (Call.NOT_VF, Call.NONE) and any(map(shows_pulse, record.signals)):
        reasons.append("no regular pulse")
    return "; ".join(filter(None, [doubt, ", ".join(reasons)]))


def _shown_by(lead: LeadReading) -> Call:
    if not lead.usable[0]:
        return Call.NONE
    return Call.VF if lead.log_odds[0] > 0 else Call(_likeliest_rhythm(lead.probabilities[1:])[0])


def _phrase(shown: Call, names: Sequence[str]) -> str:
    *others, last = names if len(names) <= _MOST_NAMES else [f"{len(names)} leads"]
    listed = f"{', '.join(others)} and {last}" if others else last
    look, be = ("looks", "is") if len(names) == 1 else ("look", "are")
    return _WORDS[shown].format(listed, look=look, be=be)


FUSION = Detector(
    id="fusion",
    name="All signals together",
    summary="Names the rhythm of the whole record, from every lead and any pressure or pleth.",
    score_name="probability",
    compute=_fuse,
    settings=(threshold(0.5, 0, 1, "VF above this probability"), MODEL),
    version=4,
    learned=True,
    reads_record=True,
    names_rhythm=True,
    explain=_explain,
)
