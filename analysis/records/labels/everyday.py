"""Notes that surely name no rhythm.

The list holds what is harmless, not what is VF, so a word that it lacks costs some labelled time
and never hides an episode. Words such as "arrest", "alarm" and "episode" are left out on purpose.
"""

import re

from analysis.records.text import plain_words

_WORDS = """
    a about after again all am an and are at back be been before by check down during for from had
    has he her here high him his in into is it left low lower new no not now of off ok okay on open
    out over per pm right she side still the then to under up upper very was with without

    start begin beginning began end stop finish pause resume restart continue done complete ready
    record recording acquisition session segment file data study test trial run block page time
    clock sync trigger marker mark button press event note comment annotation diary entry user
    manual auto automatic baseline calibration cal biocal calibrate impedance montage filter notch
    gain sensitivity amplifier channel signal quality good poor bad lost loss gap boundary battery
    power device monitor system video camera audio photo connect disconnect reconnect connection
    lead electrode cable sensor probe patch pad cuff belt mask loose fix adjust replace attach
    detach remove apply applied change set setting reset save print export clip analyzer analysis
    ecg ekg eeg emg eog spo sao bp nibp abp hr ii iii avr avl avf hz khz ms s sec second min minute
    hour mv uv mm mmhg bpm mg mcg ml kg cm j joule ohm kohm epoch number id

    light dark sleep slept asleep stage wake awake woke waking rem nrem unscored arousal apnea
    apnoea hypopnea hypopnoea central obstructive mixed desaturation desat snore snoring rera plm
    plms lm limb leg arm hand head body chest periodic spindle cpap bipap oxygen flow leak
    respiratory respiration breath breathe hold deep hyperventilation hv photic stim stimulus
    stimulation flash eye eyes close blink look position supine prone lateral upright tilt

    patient pt subject participant nurse doctor dr physician tech technician technologist staff
    family visitor visit room bed bedside chair bathroom toilet restroom shower wash enter leave
    arrive return went go goes get got sit sitting sat stand stood lie lying lay turn roll move
    movement motion muscle walk exercise stairs rest relax recovery treadmill talk speak read watch
    tv phone eat ate drink meal breakfast lunch dinner snack coffee water cough sneeze swallow chew
    yawn laugh cry crying scratch care suction blood pressure draw drawn sample measure measurement
    temperature glucose medication medicine med drug dose give given take taken took infusion bolus
    injection iv saline aspirin heparin transport transfer xray ray scan

    shock deliver defibrillator defibrillation defib charge energy cpr compression ventilation
    intubation intubate adrenaline epinephrine amiodarone lidocaine atropine
    beat pvc pac vpc apc vpb apb ves sves ectopic ectopy premature couplet qrs rr missb pse ts

    licht aus ein augen auf zu aufnahme aufzeichnung beginn ende schlaf wach bewegung elektrode
    lumiere eteinte allumee yeux ouverts fermes enregistrement debut fin de du la le mouvement
    luces luz apagadas encendidas ojos abiertos cerrados registro inicio del movimiento
"""
EVERYDAY_WORDS = frozenset(_WORDS.split())
_SUFFIXES = ("s", ""), ("es", ""), ("ed", ""), ("ed", "e"), ("ing", ""), ("ing", "e"), ("ped", "")
# An electrode of an EEG, such as Fp1 or AF3.
_ELECTRODE = re.compile(r"\b(?:fp|af|fc|ft|cp|tp|po)(?:z|\d\d?)\b|\b[fcpo]z\b")
# WFDB's symbols for beats and the like, which converters copy. "!" is a flutter wave.
_SYMBOL = re.compile(r"""[A-Za-z+~|/"=*^()@]""")
# Alone, these may stand for the start or end of anything.
_VAGUE = re.compile(
    r"(?:\d+ )?(?:\d+|start|begin|end|stop|on|off|no beats?)(?: \d+)*|[a-z]( [a-z])+"
)


def is_everyday(text: str, has_duration: bool = False) -> bool:
    """Whether a note is wholly about something else than the heart's rhythm."""
    if _SYMBOL.fullmatch(text):
        return not has_duration
    words = plain_words(re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", text))
    if not words or "\ufffd" in text or "??" in text or _VAGUE.fullmatch(words):
        return not text
    return are_everyday_words(_ELECTRODE.sub("", words))


def are_everyday_words(text: str) -> bool:
    return all(map(_is_everyday_word, re.findall(r"[^\W\d_]+", text)))


def _is_everyday_word(word: str) -> bool:
    stems = (word.removesuffix(suffix) + end for suffix, end in _SUFFIXES if word.endswith(suffix))
    is_letter = len(word) == 1 and word.isascii()
    return is_letter or word in EVERYDAY_WORDS or not EVERYDAY_WORDS.isdisjoint(stems)
