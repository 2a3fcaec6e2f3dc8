"""A note without the words and numbers that could identify someone."""

import re

from analysis.records.labels.everyday import are_everyday_words
from analysis.records.labels.rhythm_names import is_fully_understood
from analysis.records.text import plain_words

LEFT_OUT = "[…]"
# They may bear on the rhythm, and so are not everyday words, but they are no one's name.
_CLINICAL = """
    rosc advised aborted cancelled disarmed withheld refused cardiogenic septic dnr dnar dnacpr
    arrest cardiac pulse pulseless pea alarm episode spontaneous circulation cardioversion
    cardioverted dccv massage ceased halted discontinued biphasic synchronised synchronized pacing
    paced icd aed analysis noradrenaline norepinephrine magnesium calcium bicarbonate adenosine
    procainamide sotalol metoprolol esmolol digoxin potassium vasopressin dobutamine propofol io
    syncope palpitations dizzy pain unresponsive conscious unconscious
"""
_CLINICAL_WORDS = frozenset(_CLINICAL.split())
_TREATMENTS = ("shock", "adrenaline", "epinephrine", "amiodarone", "lidocaine", "atropine")
# Everyday words that are names too. With a capital, they are taken for names.
_NAMES = """
    mark marks ward page cook read reading ray block book car child down hand head foot power rest
    round wake wash watch work drawn garden said tell took leak close clip dark deep edge fell hold
    home noon paste roll speed sweat walk
"""
_NAME_WORDS = frozenset(_NAMES.split())
# Whatever follows may be a name, even if it is a word, or the number of a person or a bed.
_NAME_FOLLOWS = re.compile(r"by|dr|doctor|nurse|mrs?|ms|miss")
_NUMBER_FOLLOWS = re.compile(r"id|number|no|room|bed|patient|pt|subject|ward")
_AMOUNT = re.compile(r"\W*\d{1,3}(?:[.,]\d{1,2})?[a-zµ%]*\W*", re.IGNORECASE)
_INITIALS = re.compile(r"(?:[A-Z]\.)+[A-Z]?\W*")


def without_identifiers(text: str) -> str:
    """Keeps only words that are known, and small numbers.

    >>> without_identifiers("Adrenaline 1 mg given by Will Brown")
    'Adrenaline 1 mg given by […]'
    >>> without_identifiers("Mrs Okafor, bed 12, born 3/4/1950: no shock advised")
    '[…] bed […] no shock advised'
    """
    kept: list[str] = []
    before, was_kept = "", True
    for word in text[:500].split():
        plain = plain_words(word)
        # A name may have several words, so a capital after one is taken for more of it.
        is_name = _NAME_FOLLOWS.fullmatch(before) or (not was_kept and word[0].isupper())
        is_name = is_name or _is_capitalised_name(word, plain, is_first=not kept)
        was_kept = not is_name and _is_harmless(word, plain, before)
        if was_kept or kept[-1:] != [LEFT_OUT]:
            kept.append(word if was_kept else LEFT_OUT)
        before = plain
    return " ".join(kept)


def _is_capitalised_name(word: str, plain: str, *, is_first: bool) -> bool:
    """Within a note, a capital makes a name of any word but a clinical one."""
    if plain in _NAME_WORDS:
        return not word.islower()
    is_clinical = plain in _CLINICAL_WORDS or plain in _TREATMENTS
    return word.istitle() and len(plain) > 1 and plain.isalpha() and not (is_first or is_clinical)


def _is_harmless(word: str, plain: str, before: str) -> bool:
    if re.search(r"\d", word):
        is_amount = _AMOUNT.fullmatch(word) and not _NUMBER_FOLLOWS.fullmatch(before)
        return bool(is_amount) and not before.isdecimal() and are_everyday_words(plain)
    is_known = plain in _CLINICAL_WORDS or are_everyday_words(plain) or is_fully_understood(word)
    return is_known and not _INITIALS.fullmatch(word)
