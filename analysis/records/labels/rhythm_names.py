"""Rhythm names, from WFDB's codes and from the words that people type."""

import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass
from functools import lru_cache
from typing import Literal

from analysis.records.labels.everyday import are_everyday_words
from analysis.records.text import fold_case, printable
from analysis.reference import ASYSTOLE, FLUTTER, NOISE, OTHER, UNREADABLE, VF, VF_LABELS, VT

_SYNONYMS = {"VFIB": VF, "VFLUT": FLUTTER, "NSR": "N", "AF": "AFIB", "VTACH": VT}
_SYNONYMS |= {"SR": "N", "SVT": "SVTA", "SB": "SBR", "J": "NOD", "NSVT": VT, "ASYSTOLE": ASYSTOLE}
KNOWN_CODES = frozenset(
    {VF, FLUTTER, VT, ASYSTOLE, NOISE, OTHER, UNREADABLE, "N", "AB", "AFIB", "AFL", "B", "BI"}
    | {"BII", "BIII", "HGEA", "IVR", "NOD", "P", "PM", "PREX", "SAB", "SBR", "SVTA", "T", "VER"}
    | {"WPWAF", "AVB", "LBBB", "RBBB", "AIVR", "AVNRT", "AVRT"}
)
NOT_A_RHYTHM = "IGNORE"

# Earlier phrases claim their words first: "atrial flutter" is not "flutter".
_PHRASES = {
    "AFIB": r"atrial fib\w*|a ?fib|vorhofflimmern|fibrill?a\w+ (?:auricula\w+|atrial\w*)",
    "AFL": r"atrial flutter|a ?flutter|afl|vorhofflattern|flutter (?:auricula\w+|atrial\w*)",
    "SVTA": r"supra ?ventricular tach\w*|p?svta?",
    VF: r"(?:ventricular|ventric|vent|v) ?fib\w*|vf|kammerflimmern|ventrikelfibrill\w+|"
    r"v f|ventricular flutter fib\w*|心室細動|心室颤动|室颤|"
    r"fibrill?a\w+ ventri?col\w+|fibrill?a\w+ ventricul\w+|фибрилляция желудочков|фж",
    FLUTTER: r"(?:ventricular|vent|v) ?flut\w*|vfl|kammerflattern|flutter ventricul\w+",
    VT: r"(?:ventricular|vent|v) ?tach\w*|(?:ns|p|m)?vt|torsades?(?: de pointes?)?|"
    r"kammertachykardie|ventrikulare tachykardie|ta\w+cardi[ae] ventricul\w+",
    ASYSTOLE: r"asystol\w*|asys|asistolia",
    "SBR": r"sinus brady\w*",
    "N": r"(?:normal )?sinus(?: rhythm| tach\w*)?|normal rhythm|nsr|sinusrhythmus|rythme sinusal",
    "P": r"paced rhythm",
    UNREADABLE: r"unreadable",
    NOISE: r"noise|noisy|art[ei]fa[ck]ts?",
}
_PATTERNS = {label: re.compile(rf"\b(?:{phrase})\b") for label, phrase in _PHRASES.items()}
# Too short or too common to mean a rhythm unless they are all that is said.
_ALONE = {"af": "AFIB", "sr": "N", "fv": VF, "flutter": FLUTTER, "other rhythm": OTHER}
_ALONE |= {"paced": "P", "bigeminy": "B", "trigeminy": "T"}
_START = re.compile(r"\b(?:onset|start\w*|begin\w*|debut|inicio|anfang|начало|on$)\b")
_END = re.compile(
    r"\b(?:end(?:s|ed|e)?|offset|stop\w*|terminat\w+|ceased?|resolved|over$|finish\w*|fin|конец|off$|"
    r"converted$)\b"
)
_NO_BEFORE = re.compile(r"\b(?:no|not|non|without|never|kein\w*|pas|sans|sin|absence|free)\b")
_NO_AFTER = re.compile(
    r" ?(?:free|absent|excluded|ruled out|negative|none|false|no$|not\b|was not\b|non ?inducible)"
)
_DOUBT = re.compile(
    r"\b(?:possibl\w+|probabl\w+|suspect\w*|maybe|likely|unlikely|query|unsure|uncertain|rule out|"
    r"r o|versus|vs|or|like|mimic\w*|resembl\w+|pseudo|false|history|hx|risk|prior|previous|pre|"
    r"post|before|alarm|alert|zone|threshold|detection|detector|induction|inducible|test\w*|"
    r"therapy|lead|electrode|protocol|study|verdacht|lost|loss)\b"
)
_QUALIFIER = re.compile(
    r"\b(?:(?:non ?)?sustained|coarse|fine|(?:mono|poly)morphic|paroxysmal|stable|regular|normal|"
    r"frequent|occasional|rare|spontaneous|induced|restored|ongoing|short|long|rapid|fast|slow|"
    r"episodes?|rhythm|rate|following|due|ruled|excluded|absent|negative|none|false)\b"
)
_BECOMES = re.compile(r"-+>|=>|→|\b(?:in)?to\b")
_ASIDE = re.compile(r"\b(?:after|following|with|due to|during)\b")
_EARLIER = re.compile(r"\b(?:after|following)\b")
# A note can clear time of VF only in one of these forms, in which # stands for the rhythm's name.
# "VF not terminated", "shock to end VF" and "no pulse VF" have the same words, and say otherwise.
_FILLER = re.compile(r"\b(?:of|the|de|du|la|del|des|at|episode|rhythm|spontaneous\w*|\d+)\b")
_VF_ENDS = re.compile(rf"(?:{_END.pattern}) #|# (?:{_END.pattern})(?: by \w+)?")
_VF_DENIED = re.compile(
    rf"(?:{_NO_BEFORE.pattern}) (?:more )?#(?: seen| present)?|"
    r"# (?:free|absent|excluded|ruled out|negative|none|false|no|not present|non ?inducible)"
)


@dataclass(frozen=True)
class NoteMeaning:
    """What a note says of a rhythm. "is" and "starts" differ only for a note with no duration."""

    label: str
    relation: Literal["is", "starts", "ends", "is not", "unclear", "is mapped"] = "is"


def note_key(text: str) -> str:
    """The form in which notes that differ only by letter case or spacing are equal."""
    return fold_case(printable(text, 1000))


def rhythm_code(text: str) -> str | None:
    """The label for a WFDB rhythm note such as "(VFIB"."""
    match = re.fullmatch(r"(?:\+ ?)?\( ?([A-Za-z][A-Za-z0-9_-]{0,15})\)?", text.strip())
    return _SYNONYMS.get(match[1].upper(), match[1].upper()) if match else None


@lru_cache(maxsize=1024)
def interpret_note(text: str) -> NoteMeaning | None:
    """None for a note that is not about rhythm."""
    text = text.strip()[:500]
    if text in ("[", "]"):
        return NoteMeaning(VF, "starts" if text == "[" else "ends")
    code = rhythm_code(text)
    if code in KNOWN_CODES:
        return NoteMeaning(code, "starts")
    if text.endswith(")") and (code := rhythm_code(f"({text}")) in KNOWN_CODES:
        return NoteMeaning(code, "ends")
    text = _spaced(text)
    # "VT -> VF" names the rhythm that follows, and "VF after shock" the one that it leads with.
    parts = _BECOMES.split(text)
    if len(parts) > 1 and _read_phrase(parts[0]) and (last := _read_phrase(parts[-1])):
        vague = "?" in text or _DOUBT.search(text) or _NO_BEFORE.search(parts[0])
        return NoteMeaning(last.label, "unclear") if vague else last
    main, *asides = _ASIDE.split(text)
    if asides and (meaning := _read_phrase(main)):
        # "Sinus rhythm with VF" is not free of VF, though "sinus rhythm after VF" is.
        aside = _read_phrase(" ".join(asides))
        hides_vf = aside and aside.label in VF_LABELS and meaning.label not in VF_LABELS
        is_unclear = "?" in text or (hides_vf and not _EARLIER.search(text))
        return NoteMeaning(meaning.label, "unclear") if is_unclear else meaning
    meaning = _read_phrase(text)
    return NoteMeaning(meaning.label, "unclear") if meaning and asides else meaning


def is_fully_understood(text: str, labels: Iterable[str] = _PHRASES) -> bool:
    """Whether each word of a note names one of these rhythms, qualifies it, or is everyday."""
    text = text.strip()
    if rhythm_code("(" + text.lstrip("+ (")) in KNOWN_CODES:
        return True
    words = " ".join(re.findall(r"[^\W\d_]+|\d+", _spaced(text[:500])))
    words = re.sub(r"\bother rhythm\b", "", words)
    for pattern in (*(_PATTERNS[label] for label in labels), _START, _END, _NO_BEFORE, _QUALIFIER):
        words = pattern.sub("", words)
    return words.strip() in _ALONE or are_everyday_words(words)


def _spaced(text: str) -> str:
    """Lower case without accents, and with spaces between words that were run together."""
    text = re.sub("开始|開始|发作", " start ", re.sub("结束|終了|终止|停止", " end ", text))
    text = re.sub(r"(?i)\b(vf|vfl|vfib|vt)(?=start|onset|begin|end|stop|offset)", r"\1 ", text)
    # "VFStart" is two words, but the lead "aVF" is one.
    text = re.sub(r"(?<=[A-Za-z])(?=Start|Onset|Begin|End|Stop|Offset)", " ", text)
    text = re.sub(r"(?<=[a-z]{3})(?=[A-Z])", " ", text)
    return re.sub(r"[\u0300-\u036f]", "", unicodedata.normalize("NFKD", text).casefold())


def _read_phrase(text: str) -> NoteMeaning | None:
    words = " ".join(re.findall(r"[^\W\d_]+|\d+", re.sub(r"\baf\d", "", text)))
    words = re.sub(r"\b(?:non|not) ?sustained\b", "", words).strip()
    found: dict[str, re.Match[str]] = {}
    rest = words
    for label, pattern in _PATTERNS.items():
        if match := pattern.search(rest):
            found[label] = match
            rest = pattern.sub(lambda each: "#" * len(each[0]), rest)
    denied = {
        label
        for label, match in found.items()
        if _NO_BEFORE.search(rest[: match.start()].rpartition("#")[2])
        or _NO_AFTER.match(rest, match.end())
    }
    labels = [label for label in found if label not in denied]
    if not found:
        alone = _ALONE.get(" ".join(_END.sub("", _START.sub("", words)).split()))
        if not alone:
            return NoteMeaning(VF, "unclear") if re.search(r"\bfibrill?a", words) else None
        labels = [alone]
    if not labels:
        label = next(iter(found))
        is_plain = VF_LABELS.isdisjoint(found) or _has_form(rest, _VF_DENIED)
        return NoteMeaning(label, "is not" if is_plain else "unclear")
    label = next((each for each in labels if each in VF_LABELS), labels[0])
    mixed = len(labels) > 1 and not VF_LABELS.issuperset(labels)
    starts, ends = _START.search(rest), _END.search(rest)
    odd_end = ends and (starts or (found and label in VF_LABELS and not _has_form(rest, _VF_ENDS)))
    odd_denial = not VF_LABELS.isdisjoint(denied) and label != VF and not _denies_plainly(rest)
    if mixed or "?" in text or _DOUBT.search(rest) or odd_end or odd_denial:
        return NoteMeaning(label, "unclear")
    return NoteMeaning(label, "ends" if ends else "starts" if starts else "is")


def _has_form(words: str, form: re.Pattern[str]) -> bool:
    bare = " ".join(_FILLER.sub("", words).split())
    return bool(form.fullmatch(re.sub(r"#[# ]*#|#", "#", bare)))


def _denies_plainly(words: str) -> bool:
    """As in "sinus rhythm, no VF"."""
    return bool(re.fullmatch(r"#+ (?:no|not|without) #+|no #+ #+", words))
