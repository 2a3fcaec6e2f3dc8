"""Which of a record's signals are ECG, by their names, their units and their neighbours."""

import re
from collections import Counter
from collections.abc import Sequence
from enum import Enum, auto

from analysis.records.model import MAX_ECG_FS, MIN_ECG_FS, NoEcgError, RecordError, SignalSpec
from analysis.records.text import fold_case, join_names, plain_words, printable
from analysis.records.units import is_uncalibrated, millivolts_per


def _words(pattern: str) -> re.Pattern[str]:
    return re.compile(rf"(?<![^\W\d_])(?:{pattern})(?![^\W\d_])")


# Computed from an ECG or about it, as in "ECG HR" and "ST II".
_DERIVED = _words(
    r"hrv?|rate|rri?|ibi|st|qtc?|edr|resp\w*|quality|sqi|status|mark\w*|events?|trig\w*|imp|"
    r"impedance|off|beats?|peaks?|annot\w*|labels?|class|flags?|counter|index"
)
_ECG = re.compile(r"e[ck]g|e\.[ck]\.g|ele[ck]tro[ck]ardio|экг|心电|心電|심전도")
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
    r"(?:(?:lead|ld|mod\w*|abl\w*|deriv\w*|einthoven|afleiding|отведение|导联) ?)?"
    r"(?:(?:ml|d|l)? ?(?:i{1,3})|(?:ml|d|l) ?[123]|-?a ?v[rlf]|m?v ?(?:[1-9]r?)?|v[xyz]|mcl ?\d?|"
    r"c[mcs] ?[1-6]|[ae] ?s|a ?i|(?:ra|la|ll) (?:ra|la|ll)|pads|paddles|"
    r"frank [xyz])(?: (?:ref|lead|raw|\d)| ?导联| ?誘導)?"
    r"|(?:lead|ableitung|deriv\w*) ?(?:\d\d?|[a-z])"
)
_LIMB_LEAD = re.compile(r"(?:\w+ )?(?:(?:ml|d|l)? ?i{1,3}|-?a ?v[rlf])(?: \w+)?")
# A letter or a few and a number, as the contacts of a cap, a grid or a depth electrode are named.
_CONTACT = re.compile(
    r"(?:(?:pol|s?eeg|ecog) )?([a-z]{1,4}) ?0?(\d{1,3})(?: (?:ref|avg?|le|[a-z]{0,4}\d+))?"
)
_NOT_CONTACTS = {"ch", "chan", "exg", "ext", "aux", "ai", "ain", "adc", "in", "sig", "bip", "lead"}
# The last number of each series of lead names that is also used for such contacts.
_LAST_LEAD = {"d": 3, "l": 3, "ml": 3, "v": 9, "mv": 9, "cm": 6, "cc": 6, "cs": 6, "c": 9}
_CHEST_LEAD = re.compile(r"c ?[1-9]r?")
_TEN_TWENTY = re.compile(r"fp[12]|f[3478]|c[34]|t[3-8]|p[3478]|o[12]|[me][12]")


class SignalGuess(Enum):
    """What a signal's name and unit suggest."""

    ECG = auto()
    NEURAL = auto()
    OTHER = auto()
    UNKNOWN = auto()
    DOUBTFUL = auto()  # It could be a lead, but its neighbours speak against that.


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
    return _guess(name, "mV") == SignalGuess.ECG


def may_be_ecg(name: str) -> bool:
    """Whether a signal of this name could be a voltage from the body."""
    return _guess(name, "mV") != SignalGuess.OTHER


def _guess(written: str, unit: str) -> SignalGuess:
    name = plain_words(written[:200])
    voltage = millivolts_per(unit) is not None
    if _DERIVED.search(name) or not (voltage or is_uncalibrated(unit)):
        return SignalGuess.OTHER
    if _ECG.search(name) or _ECG.search(written.casefold()):
        return SignalGuess.ECG
    if _NEURAL.search(name) or _SCALP.search(name):
        return SignalGuess.NEURAL
    if _LEAD.fullmatch(name) or _LEAD.fullmatch(" ".join(_ASIDES.sub("", name).split())):
        return SignalGuess.ECG
    return SignalGuess.UNKNOWN if voltage and not _OTHER.search(name) else SignalGuess.OTHER


def _guess_among_neighbours(signals: Sequence[SignalSpec]) -> list[SignalGuess]:
    """D1 and V1 also name contacts of an EEG, and C1 or X also name leads."""
    guesses = [
        SignalGuess.ECG if each.is_lead else _guess(each.name, each.unit) for each in signals
    ]
    names = [plain_words(each.name[:200]) for each in signals]
    contacts = {
        index: (match[1], int(match[2]))
        for index, name in enumerate(names)
        if guesses[index] != SignalGuess.OTHER
        and not signals[index].is_lead
        and (match := _CONTACT.fullmatch(name))
        and match[1] not in _NOT_CONTACTS
        and not (_ECG.search(match[1]) or _NEURAL.search(match[1]) or match[1] in ("mcl", "ld"))
    }
    chest = [
        at
        for at, name in enumerate(names)
        if _CHEST_LEAD.fullmatch(name) and guesses[at] in (SignalGuess.NEURAL, SignalGuess.UNKNOWN)
    ]
    too_long = {series for series, at in contacts.values() if at > _LAST_LEAD.get(series, 0)}
    is_array = _is_electrode_array(contacts, too_long)
    has_eeg = is_array or any(
        g == SignalGuess.NEURAL and at not in chest for at, g in enumerate(guesses)
    )
    limb_leads = sum(
        guess == SignalGuess.ECG and bool(_LIMB_LEAD.fullmatch(name))
        for guess, name in zip(guesses, names, strict=True)
    )

    like_leads = {
        at: series for at, (series, _) in contacts.items() if guesses[at] == SignalGuess.ECG
    }
    counts = Counter(like_leads.values())
    # An EEG has a lead or two beside it, and those are not L1 and V1. CS1 to CS4 are a catheter.
    are_too_many = has_eeg and (len(like_leads) > 2 or {"l", "v"} <= counts.keys())
    for index, series in like_leads.items():
        is_catheter = series == "cs" and counts[series] > 2
        if series in too_long or is_catheter or ((is_array or are_too_many) and limb_leads < 2):
            guesses[index] = SignalGuess.DOUBTFUL

    series_kept = [series for at, series in like_leads.items() if guesses[at] == SignalGuess.ECG]
    limb_leads += sum(series in ("d", "l") for series in series_kept)
    # C3 and C4 alone are the usual EEG of a sleep study.
    is_chest = not has_eeg and (limb_leads > 2 or {names[at][-1] for at in chest} - {"3", "4"})
    if (limb_leads or is_chest) and "c" not in too_long:
        for index in chest:
            guesses[index] = SignalGuess.ECG if limb_leads and is_chest else SignalGuess.DOUBTFUL
    if limb_leads or len(series_kept) >= 2:
        for index, name in enumerate(names):
            if name in ("x", "y", "z") and guesses[index] == SignalGuess.UNKNOWN:
                guesses[index] = SignalGuess.DOUBTFUL if is_array else SignalGuess.ECG
    return guesses


def _is_electrode_array(contacts: dict[int, tuple[str, int]], too_long: set[str]) -> bool:
    """Whether the record has a cap, a grid or depth electrodes, and not just a routine EEG."""
    foreign = {f"{series}{at}" for series, at in contacts.values() if series in too_long}
    # The electrodes of a routine EEG, with A1 and A2 on the ears, share no name with a lead.
    routine = {each for each in foreign if _TEN_TWENTY.fullmatch(each)}
    return len(foreign - routine - ({"a1", "a2"} if routine else set())) >= 2


def _unusable_because(signal: SignalSpec) -> str | None:
    if not MIN_ECG_FS <= signal.fs <= MAX_ECG_FS:
        return f"is sampled at {signal.fs:g} Hz; an ECG needs {MIN_ECG_FS} to {MAX_ECG_FS:,} Hz"
    return signal.error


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
    guesses = _guess_among_neighbours(signals)

    def guessed_as(guess: SignalGuess) -> list[int]:
        return [index for index, each in enumerate(guesses) if each == guess]

    # Beside EEG or EMG, a voltage with no telling name is more likely another of those.
    guessed = {SignalGuess.ECG, SignalGuess.NEURAL, SignalGuess.DOUBTFUL}.isdisjoint(guesses)
    found = guessed_as(SignalGuess.UNKNOWN if guessed else SignalGuess.ECG)
    errors = [
        f"{names[each]} {error}" for each in found if (error := _unusable_because(signals[each]))
    ]
    usable = [index for index in found if not _unusable_because(signals[index])]
    if not usable:
        described = [
            f"{name} ({printable(signal.unit, 20) or 'no unit'})"
            for name, signal in zip(names, signals, strict=True)
        ]
        cause = f": {errors[0]}" if errors else f" among its signals: {join_names(described)}"
        raise NoEcgError(f"{file_name}: no ECG channel{cause}", names)
    warn += [f"Left out: {error}." for error in errors]
    if guessed:
        taken = join_names([names[index] for index in usable])
        warn.append(f"No signal is named as an ECG lead; taken as ECG by unit alone: {taken}.")
    elif left_out := guessed_as(SignalGuess.DOUBTFUL) + guessed_as(SignalGuess.UNKNOWN):
        warn.append(
            "Not analysed, since neither their names nor their neighbours show them to be ECG "
            f"leads: {join_names([names[index] for index in left_out], 24)}."
        )
    return usable


def _check_choice(
    file_name: str, signals: Sequence[SignalSpec], names: list[str], wanted: Sequence[int | str]
) -> list[int]:
    if not wanted:
        raise NoEcgError(f"{file_name}: no channel was chosen as ECG", names)
    places = {fold_case(name): at for at, name in enumerate(names)}
    places |= {name: at for at, name in enumerate(names)}
    chosen = set()
    for each in wanted:
        index = places.get(each, places.get(fold_case(each), -1)) if isinstance(each, str) else each
        if not 0 <= index < len(signals):
            choices = join_names([f"{at} ({name})" for at, name in enumerate(names)])
            raise RecordError(f"{file_name}: has no channel {each}; it has {choices}")
        if error := _unusable_because(signals[index]):
            raise RecordError(f"{file_name}: {names[index]} {error}")
        chosen.add(index)
    return sorted(chosen)
