"""The terms of the product, for tooltips, the Glossary page and the manual.

`python -m frontend.glossary > docs/glossary.md` writes the manual's page.
"""

SECTIONS = {
    "Records and review": {
        "Record": "All the signals of one patient over one stretch of time.",
        "Signal": "One sampled quantity of a record: an ECG lead, a pressure, a pleth or another.",
        "Lead": "A signal that is an ECG. The API calls its position among the leads a channel.",
        "Pleth": "The pulse wave of a pulse oximeter.",
        "Collection": "A set of records, with its members and its rules for review.",
        "Library": "A folder of records on the server that every user may select from.",
        "Run": "One analysis of a record, by chosen detectors with chosen parameters.",
        "Reference": "The labels that are taken as the truth when detectors are scored.",
        "Episode": "An unbroken stretch of one rhythm, from its onset to its offset.",
        "Event": "A moment with a text, such as a shock, a drug or an alarm.",
        "Worklist": "A set of cases, with its own questions, reviewers and blinding.",
        "Case": "A stretch of a record that waits for a reviewer's verdict.",
        "Verdict": "A reviewer's answers to a case, which usually name its rhythm.",
        "Mark": "A label that a reviewer puts on any other stretch of a record.",
        "Blind review": "A reviewer sees the verdicts of others only after giving their own.",
        "Full disclosure": "Minutes of one lead at a glance, drawn in rows.",
    },
    "Detectors": {
        "Detector": "A method that decides once a second whether the last 8 s end in VF.",
        "Measure": "A method that gives a score and makes no decision.",
        "Score": "The number that a detector compares with its threshold.",
        "Lane": "A row under the ECG that shows one detector's decisions over time.",
        "Panel": "The detectors whose disagreements raise a collection's cases.",
        "fusion": "The detector that names the rhythm from all leads and any pulse together.",
        "AMSA": "Amplitude spectrum area: the sum of amplitude times frequency, in mV·Hz.",
        "LK": "The band-pass filter of the Moraes method, which keeps 0.7 to 20 Hz.",
        "Leakage": "What is left when the ECG is added to itself half a period later. "
        "It is low for a wave like a sine, as VF and flutter are.",
        "C(n)": "Lempel-Ziv complexity, which is high when the signal seldom repeats itself.",
        "A2": "The share of the spectrum that lies near its highest peak. It is high in VF.",
        "Phase space": "The ECG plotted against itself 0.5 s later, on a grid of 40 by 40 boxes. "
        "Beats retrace one path, and VF fills the grid.",
        "d": "The time-delay score: the share of the phase space's boxes that the trace visits.",
        "E": "The extended time-delay score: visits to the boxes, with crowded ones discounted.",
    },
    "Statistics": {
        "TP": "True positives: seconds of VF that were called VF.",
        "FP": "False positives: seconds without VF that were called VF.",
        "FN": "False negatives: seconds of VF that were not called VF.",
        "TN": "True negatives: seconds without VF that were not called VF.",
        "No signal": "Seconds of FN in which the lead had no signal to decide on.",
        "No decision": "Seconds with no decision, which the statistics count as not VF.",
        "Se": "Sensitivity: the share of VF that was found, in %.",
        "Sp": "Specificity: the share of other rhythms that raised no alarm, in %.",
        "+P": "Positive predictivity: the share of alarms that were VF, in %.",
        "Accuracy": "The share of all seconds that were called rightly, in %.",
        "Balanced error": "The mean of 100 − Se and 100 − Sp, in %.",
        "κ": "Cohen's kappa: agreement beyond chance, where 1 is perfect and 0 is chance.",
        "ROC": "Receiver operating characteristic: Se against 100 − Sp as the threshold moves.",
        "ROC area": "The area under the ROC curve (AUC), in %. It needs scores.",
        "Se at Sp 95": "Sensitivity with the threshold moved to a specificity of 95%.",
        "Se at Sp 99": "Sensitivity with the threshold moved to a specificity of 99%.",
        "Delay": "The median number of seconds from a VF onset to the alarm.",
        "EC57": "The standard ANSI/AAMI EC57, which counts whole episodes and their duration. "
        "Any overlap is a match.",
        "AHA": "The American Heart Association, which sets goals for defibrillators "
        "(Kerber et al. 1997).",
    },
    "Rhythm labels": {
        "VF": "Ventricular fibrillation. Flutter counts as VF in the statistics.",
        "VFL": "Ventricular flutter",
        "VT": "Ventricular tachycardia",
        "ASYS": "Asystole",
        "OTHER": "A rhythm other than VF, flutter, VT or asystole",
        "NOISE": "Noise",
        "UNREADABLE": "The signal cannot be read",
        "UNSURE": "The reviewer could not tell",
        "N": "Normal sinus rhythm",
        "AB": "Atrial bigeminy",
        "AF": "Atrial fibrillation",
        "AFIB": "Atrial fibrillation",
        "AFL": "Atrial flutter",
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
    },
    "Files and databases": {
        "WFDB": "PhysioNet's format: a header (.hea), samples (.dat) and annotations (.atr).",
        "EDF": "The European Data Format. EDF+ adds notes, which can name rhythms.",
        "ISHNE": "The Holter format of the International Society for Holter and Noninvasive "
        "Electrocardiology.",
        "CUDB": "The Creighton University Ventricular Tachyarrhythmia Database.",
        "MITDB": "The MIT-BIH Arrhythmia Database.",
        "VFDB": "The MIT-BIH Malignant Ventricular Ectopy Database.",
    },
}
GLOSSARY = {term: meaning for terms in SECTIONS.values() for term, meaning in terms.items()}
_SHORT_NAMES = {
    "VF": "VF",
    "VT": "VT",
    "N": "sinus rhythm",
    "OTHER": "other rhythm",
    "MISSING": "missing signal",
    "COMPRESSIONS": "compressions",
}


def rhythm_name(label: str) -> str:
    """A label in words, as it stands within a sentence."""
    meaning = SECTIONS["Rhythm labels"].get(label)
    return _SHORT_NAMES.get(label) or (meaning[0].lower() + meaning[1:] if meaning else label)


def as_markdown() -> str:
    lines = ["# Glossary", "", "The application shows the same list under **Glossary**."]
    for heading, terms in SECTIONS.items():
        lines += ["", f"## {heading}", "", "| Term | Meaning |", "| --- | --- |"]
        lines += [f"| {term} | {meaning} |" for term, meaning in terms.items()]
    return "\n".join(lines)


if __name__ == "__main__":
    print(as_markdown())
