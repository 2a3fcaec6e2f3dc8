"""Hypothesis strategies that several test files use."""

from itertools import pairwise

from hypothesis import strategies as st

from analysis.reference import Interval

LABELS = "VF", "VFL", "VT", "N", "B", "AFIB", "ASYS", "NOISE", "OTHER", "UNSURE", "WPWAF"


@st.composite
def rhythm_intervals(draw, ticks, fs):
    """Rhythms that touch or lie apart, and perhaps an unreadable stretch across them."""
    edges = sorted(draw(st.sets(st.integers(0, ticks), max_size=14)))
    intervals = [
        Interval(start / fs, end / fs, label)
        for start, end in pairwise(edges)
        if (label := draw(st.sampled_from((None, *LABELS))))
    ]
    if len(edges) > 3 and draw(st.booleans()):
        intervals.append(Interval(edges[1] / fs, edges[3] / fs, "UNREADABLE"))
    return sorted(intervals)
