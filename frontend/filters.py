"""Template filters: times, figures and abbreviations as a cardiologist reads them."""

from collections.abc import Mapping, Sequence
from typing import Any

from django import template
from django.utils.html import format_html

from analysis.evaluation.sampling import Estimate
from frontend.times import clock, length_of_time

register = template.Library()
register.filter(clock)
register.filter(length_of_time)

GLOSSARY = {
    "VF": "Ventricular fibrillation. Flutter counts as VF in the statistics.",
    "VFL": "Ventricular flutter",
    "VT": "Ventricular tachycardia",
    "N": "Normal sinus rhythm",
    "AFIB": "Atrial fibrillation",
    "AF": "Atrial fibrillation",
    "AFL": "Atrial flutter",
    "AB": "Atrial bigeminy",
    "ASYS": "Asystole",
    "B": "Ventricular bigeminy",
    "BI": "First-degree heart block",
    "BII": "Second-degree heart block",
    "HGEA": "High-grade ventricular ectopic activity",
    "IVR": "Idioventricular rhythm",
    "NOD": "Nodal (AV junctional) rhythm",
    "P": "Paced rhythm",
    "PM": "Paced rhythm",
    "PREX": "Pre-excitation",
    "SBR": "Sinus bradycardia",
    "SVTA": "Supraventricular tachyarrhythmia",
    "T": "Ventricular trigeminy",
    "VER": "Ventricular escape rhythm",
    "OTHER": "A rhythm other than VF, flutter, VT or asystole",
    "NOISE": "Noise",
    "UNREADABLE": "The signal cannot be read",
    "UNSURE": "The reviewer could not tell",
    "TP": "True positives: seconds of VF that were called VF",
    "FP": "False positives: other seconds that were called VF",
    "FN": "False negatives: seconds of VF that were not called VF",
    "TN": "True negatives: other seconds that were not called VF",
    "No signal": "Seconds of FN in which the lead had no signal to decide on",
    "AHA": "American Heart Association, whose goals are for defibrillators (Kerber et al. 1997)",
    "None": "Seconds with no decision, which count as not VF here",
    "Se": "Sensitivity: the share of VF that was found, in %",
    "Sp": "Specificity: the share of other rhythms that raised no alarm, in %",
    "+P": "Positive predictivity: the share of alarms that were VF, in %",
    "Acc": "Accuracy: the share of all seconds that were called rightly, in %",
    "BER": "Balanced error rate: the mean of 100 − Se and 100 − Sp, in %",
    "κ": "Cohen's kappa: agreement beyond chance, where 1 is perfect and 0 is chance",
    "ROC": "Receiver operating characteristic: Se against 100 − Sp as the threshold moves",
    "AUC": "Area under the ROC curve, in %",
    "Se@95": "Sensitivity with the threshold moved to a specificity of 95%",
    "Se@99": "Sensitivity with the threshold moved to a specificity of 99%",
    "Delay": "Median seconds from a VF onset to the alarm",
    "FA/h": "False alarms an hour",
    "EC57": "ANSI/AAMI EC57: whole episodes and their duration, where any overlap is a match",
    "LK": "The band-pass filter of the Moraes method, 0.7 to 20 Hz",
    "C(n)": "Lempel-Ziv complexity: high when the signal seldom repeats itself",
    "d": "Time-delay score: the share of boxes that the trace visits",
    "E": "Extended time-delay score: visits, with crowded boxes discounted",
}


@register.filter
def term(word: str) -> str:
    if word not in GLOSSARY:
        return word
    return format_html('<abbr title="{}">{}</abbr>', GLOSSARY[word], word)


@register.filter
def figure(value: float | None, decimals: int = 1) -> str:
    if value is None:
        return format_html(
            '<abbr title="{}">–</abbr>', "Not defined: there is nothing to divide by"
        )
    return f"{value:z,.{decimals}f}"


@register.filter
def interval(ends: Sequence[float] | None, decimals: int = 0) -> str:
    if not ends:
        return ""
    # Whole numbers would hide the width of a narrow interval.
    places = decimals or int(ends[1] - ends[0] < 5)
    return format_html(" <small>{} to {}</small>", *(f"{each:z.{places}f}" for each in ends))


@register.filter
def estimate(estimated: Estimate) -> str:
    if estimated.low is None or estimated.high is None:
        return figure(estimated.value)
    return format_html("{}{}", figure(estimated.value), interval((estimated.low, estimated.high)))


@register.filter
def heat(value: float | None, hottest: float = 1) -> str:
    """A CSS class from heat-0 to heat-5."""
    return "" if value is None else f"heat-{max(0, min(5, int(6 * value / hottest)))}"


@register.filter
def at(mapping: Mapping[Any, Any], key: Any) -> Any:
    return mapping.get(key)
