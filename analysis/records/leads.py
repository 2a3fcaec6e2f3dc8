"""Which of a record's signals are ECG, by name and unit."""

import re
from collections.abc import Sequence

from analysis.records.model import MAX_ECG_FS, MIN_ECG_FS, NoEcgError, RecordError, SignalSpec
from analysis.records.text import fold, join_names, plain_words, printable
from analysis.records.units import is_uncalibrated, millivolts_per


def _words(pattern: str) -> re.Pattern[str]:
    return re.compile(rf"(?<![^\W\d_])(?:{pattern})(?![^\W\d_])")


# Computed from an ECG or about it, as in "ECG HR" and "ST II".
_DERIVED = _words(
    r"hrv?|rate|rri?|ibi|st|qtc?|edr|resp\w*|quality|sqi|status|mark\w*|events?|trig\w*|imp|"
    r"impedance|off|beats?|peaks?|annot\w*"
)
_ECG = re.compile(r"e[ck]g|e\.[ck]\.g|ele[ck]tro[ck]ardio|экг|心电|心電")
_NEURAL = re.compile(r"eeg|emg|eog|ecog|erg\b")
_SCALP = _words(r"(?:fp|af|f|fc|ft|c|cp|t|tp|p|po|o)(?:z|\d\d?)|[am][12]|e[12]|[lr]oc|chin|legs?")
_OTHER = _words(
    r"[a-z]{0,2}bp[msd]?|art\w*|pap|cvp|icp|[lr]ap|press\w*|pleth\w*|ppg|puls\w*|s[ap]o|co|etco|"
    r"temp\w*|\w*flow|nasal|thor\w*|abd\w*|snor\w*|sound|audio|mic|pcg|scg|bcg|icg|egg|ehg|eda|"
    r"gsr|acc\w*|gyr\w*|pos|position|light|batt\w*|time|sync|dc|stim\w*|uc|toco|fhr|breath\w*|"
    r"effort|oxi\w*|dummy|empty|unused"
)
_ASIDES = _words(r"[muμ]v|filt\w*|unfiltered|raw|chest|limb|surface|derived|bipolar|signal")
_LEAD = re.compile(
    r"(?:(?:lead|ld|mod\w*|abl\w*|deriv\w*|einthoven) ?)?"
    r"(?:(?:ml|d|l)? ?(?:i{1,3})|(?:ml|d|l) ?[123]|-?a ?v[rlf]|m?v ?(?:[1-9]r?)?|v[xyz]|mcl ?\d?|"
    r"c[mcs] ?[1-6]|[ae] ?s|a ?i|(?:ra|la|ll) (?:ra|la|ll)|pads|paddles)(?: (?:ref|lead|raw|\d))?"
    r"|(?:lead|ableitung|deriv\w*) ?(?:\d\d?|[a-z])"
)


def unique_names(signals: Sequence[SignalSpec]) -> list[str]:
    names: list[str] = []
    for position, signal in enumerate(signals, 1):
        name = first = printable(signal.name, 80) or f"signal {position}"
        copy = 1
        while name in names:
            copy += 1
            name = f"{first} ({copy})"
        names.append(name)
    return names


def names_an_ecg(name: str) -> bool:
    return _kind(name, "mV") == "ecg"


def _kind(written: str, unit: str) -> str:
    """ "ecg", "neural", "other" or "unknown"."""
    name = plain_words(written[:200])
    voltage = millivolts_per(unit) is not None
    if _DERIVED.search(name) or not (voltage or is_uncalibrated(unit)):
        return "other"
    if _ECG.search(name) or _ECG.search(written.casefold()):
        return "ecg"
    if _NEURAL.search(name) or _SCALP.search(name):
        return "neural"
    if _LEAD.fullmatch(name) or _LEAD.fullmatch(" ".join(_ASIDES.sub("", name).split())):
        return "ecg"
    return "unknown" if voltage and not _OTHER.search(name) else "other"


def _fault(signal: SignalSpec) -> str | None:
    if not MIN_ECG_FS <= signal.fs <= MAX_ECG_FS:
        return f"is sampled at {signal.fs:g} Hz; an ECG needs {MIN_ECG_FS} to {MAX_ECG_FS:,} Hz"
    return signal.fault


def choose_ecg(
    file_name: str,
    signals: Sequence[SignalSpec],
    wanted: Sequence[int | str] | None,
    warn: list[str],
) -> list[int]:
    """The indices of the ECG signals: those `wanted`, or else those that look like ECG."""
    names = unique_names(signals)
    if wanted is not None:
        return _check_choice(file_name, signals, names, wanted)
    kinds = [_kind(signal.name, signal.unit) for signal in signals]
    found = [index for index, kind in enumerate(kinds) if kind == "ecg"]
    # Beside EEG or EMG, a voltage with no telling name is more likely another of those.
    guessed = not found and "neural" not in kinds
    if guessed:
        found = [index for index, kind in enumerate(kinds) if kind == "unknown"]
    faults = [f"{names[each]} {fault}" for each in found if (fault := _fault(signals[each]))]
    usable = [index for index in found if not _fault(signals[index])]
    if not usable:
        described = [
            f"{name} ({printable(signal.unit, 20) or 'no unit'})"
            for name, signal in zip(names, signals, strict=True)
        ]
        cause = f": {faults[0]}" if faults else f" among its signals: {join_names(described)}"
        raise NoEcgError(f"{file_name}: no ECG channel{cause}", names)
    warn += [f"Left out: {fault}." for fault in faults]
    if guessed:
        taken = join_names([names[index] for index in usable])
        warn.append(f"No signal is named as an ECG lead; taken as ECG by unit alone: {taken}.")
    return usable


def _check_choice(
    file_name: str, signals: Sequence[SignalSpec], names: list[str], wanted: Sequence[int | str]
) -> list[int]:
    if not wanted:
        raise NoEcgError(f"{file_name}: no channel was chosen as ECG", names)
    places = {fold(name): at for at, name in enumerate(names)}
    places |= {name: at for at, name in enumerate(names)}
    chosen = set()
    for each in wanted:
        index = places.get(each, places.get(fold(each), -1)) if isinstance(each, str) else each
        if not 0 <= index < len(signals):
            choices = join_names([f"{at} ({name})" for at, name in enumerate(names)])
            raise RecordError(f"{file_name}: has no channel {each}; it has {choices}")
        if fault := _fault(signals[index]):
            raise RecordError(f"{file_name}: {names[index]} {fault}")
        chosen.add(index)
    return sorted(chosen)
