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
    break call door window curtain book music radio game play work drive car bus bike garden shop
    cook clean dress undress shave brush teeth grind sweat itch warm cold hot nap bedtime morning
    noon afternoon evening night today upstairs downstairs home outside inside ward round parent
    mother father wife husband child relative physio physiotherapy physiotherapist feed tea juice
    alcohol cigarette smoke tablet pill insulin paracetamol antibiotic flush line drip catheter tube
    cannula pump dressing bandage gel paste tape sticker skin blanket pillow toothbrush raise lift
    dim dimmed switch inflate deflate pass tight swap plug unplug fell came come put made make ask
    say said told tell help need want feel seen quiet calm comfortable restless drowsy sleepy tired
    hungry thirsty agitated neck face mouth jaw nose foot feet finger shoulder stomach front semi
    upon onto near next one two three first third last some more both other another this that its
    they their as but while rec acq skip edge banana double bipolar referential average reference
    ref asda aasm cheyne stokes effort airflow thermistor oximeter oximetry saturation score scored
    scorer sd card memory storage wifi bluetooth usb charger software computer screen speed paper
    scale

    charge energy ventilation intubation intubate adrenaline epinephrine amiodarone lidocaine
    atropine defibrillator shock deliver defibrillation defib cpr compression
    beat pvc pac vpc apc vpb apb ves sves ectopic ectopy premature couplet qrs rr missb
    pse ts st ast

    licht aus ein augen auf zu aufnahme aufzeichnung beginn ende schlaf wach bewegung elektrode
    lumiere eteinte allumee yeux ouverts fermes enregistrement debut fin de du la le mouvement
    luces luz apagadas encendidas ojos abiertos cerrados registro inicio del movimiento
    schlaft eingeschlafen aufgewacht toilettengang toilette essen besuch lagerung artefakt lumieres
    eteintes allumees sommeil reveil paciente dormido despierto luci luce spente accese occhi aperti
    chiusi luzes acesas olhos abertos fechados lichten uit aan ogen dicht ljus slackt swiatło
    свет выключен включен глаза открыты закрыты 关灯 开灯 睁眼 闭眼 消灯 点灯 開眼 閉眼
"""
EVERYDAY_WORDS = frozenset(_WORDS.split())
_SUFFIXES = ("s", ""), ("es", ""), ("ed", ""), ("ed", "e"), ("ing", ""), ("ing", "e"), ("ped", "")
# An electrode of an EEG, such as Fp1 or AF3.
_ELECTRODE = re.compile(r"\b(?:fp|af|fc|ft|cp|tp|po)(?:z|\d\d?)\b|\b[fcpo]z\b")
# WFDB's symbols for beats and the like, which converters copy. "!" is a flutter wave.
_SYMBOL = re.compile(r"""[A-Za-z+~|/"=*^()@]""")
# Alone, these may stand for the start or end of anything.
_VAGUE = re.compile(r"(?:\d+ )?(?:\d+|start|begin|end|stop|on|off)(?: \d+)*|[a-z]( [a-z])+")
_NO_HEARTBEAT = re.compile(
    r"\b(?:no|without|loss of|lost) (?:qrs|beats?|a?bp|(?:blood )?pressure)$|"
    r"\b(?:qrs|beats?|pressure) (?:lost|loss)\b"
)
# Over a stretch of time, these may stand for any class of event, a rhythm included.
_NUMBERED_EVENT = re.compile(r"(?:event|marker|mark|annotation|note|segment)(?: ?\d+| [a-z])?")
_RESUSCITATION = re.compile(r"\b(?:shock(?:s|ed)?|defib(?:rillation)?|cpr|compressions?)\b")
_SLEEP_STAGES = ("W", "R")


def is_everyday(text: str, has_duration: bool = False) -> bool:
    """Whether a note is wholly about something else than the heart's rhythm."""
    if _SYMBOL.fullmatch(text):
        return not has_duration or text in _SLEEP_STAGES
    words = plain_words(re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", text))
    if not words or "\ufffd" in text or "??" in text or _VAGUE.fullmatch(words):
        return not text
    if _NO_HEARTBEAT.search(words) or (has_duration and _NUMBERED_EVENT.fullmatch(words)):
        return False
    return are_everyday_words(_ELECTRODE.sub("", words))


def mentions_resuscitation(text: str) -> bool:
    """Whether a note tells of a shock or of chest compressions."""
    return bool(_RESUSCITATION.search(plain_words(text)))


def are_everyday_words(text: str) -> bool:
    """Whether every word of a lower-case text is on the list, in some inflection."""
    return all(map(_is_everyday_word, re.findall(r"[^\W\d_]+", text)))


def _is_everyday_word(word: str) -> bool:
    forms = {word, re.sub(r"^(?:re|un)(?=[a-z]{4})", "", word)}
    stems = {
        form.removesuffix(suffix) + end
        for form in forms
        for suffix, end in _SUFFIXES
        if form.endswith(suffix)
    }
    is_letter = len(word) == 1 and word.isascii()
    return is_letter or not EVERYDAY_WORDS.isdisjoint(forms | stems)
