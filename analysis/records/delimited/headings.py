"""What the headings and titles of a table of samples say: names, units and the sampling rate."""

import re

from analysis.records.leads import names_an_ecg
from analysis.records.text import parse_number, split_words
from analysis.records.units import millivolts_per, seconds_per

_TIME = re.compile(
    r"\bt\b|time|\belapsed|\bepoch|\bunix|\bclock|\bts\b|zeit|\btemps\b|tiempo|\btempo\b|"
    r"\btijd|\btid\b|\baika|\bczas|время|时间|時間|時刻|시간"
)
_COUNTER = re.compile(
    r"(?:sample|samples|frame|row|seq|sequence)(?: (?:no|nr|num|number|index|idx|"
    r"count|id|interval))?|"
    r"n|nr|no|nseq|index|idx|id|count|counter|unnamed 0"
)
_OTHER_UNIT = re.compile(
    r"mm ?hg|kpa|cm ?h2o|%|bpm|1?/min|m?g|m/s.{0,2}|.?c|deg\w*|k?ohms?|n\.?u\.?|a\.?u\.?|"
    r"l/min|ad[cu]"
)
_BRACKETED = re.compile(r"[(\[{<（]([^()\[\]{}<>（）]*)[)\]}>）]")
_TRAILING = re.compile(
    r"(.*?)(\s+in\s+|\s*[/,:]\s*|[\s_.-]+|(?<=[A-Z]{2})(?=[muµ]V$)|^)([^\s_/,.:-]+)"
)
_VALUE = r"(\d+(?:[.,]\d+)?)[\s\"',;]*"
_RATE_KEY = (
    r"sampl\w*[ _-]?(?:rate|freq\w*)|sampled at|\bf_?s\b|\bsrate|abtast(?:rate|frequenz)|messrate|"
    r"chantillonnage|muestreo|campionamento|дискретизации|采样率|^\W*(?:rate|frequency)\b(?=.*h\w*z)"
)
_RATE = re.compile(rf"(?:{_RATE_KEY})([^\d]{{0,20}}){_VALUE}(khz)?")
_INTERVAL = re.compile(rf"sampl\w*[ _-]?(?:interval|period)[^\d]{{0,12}}{_VALUE}([muμ]?s)(?:ec)?\b")
# A line that describes the amplifier or a filter has voltages and rates that are not the samples'.
_APPARATUS = re.compile(
    r"(?i)^\W*\w+ ?=|"
    r"(range|gain|sensitiv|scal|resolut|calibr|filter|notch|mains|pass|band)\w*[\W_]*\d"
)
_BARE_RATE = re.compile(
    rf"(?:^\W*|[(\[@]\s*|v[,;]\s*){_VALUE}hz\b(?!\s*(?:notch|filter))|"
    rf"{_VALUE}(?:hertz|герц|ヘルツ|赫兹|sps\b|samples ?(?:/|per) ?s)"
)
_UNIT_SETTING = re.compile(r"\bunits? ?[=:] ?([^\s,;\"]+)", re.I)
_UNIT_KEY = re.compile(
    r"^\W*(?:\w+ )?(?:units?|einheit|eenheid|unit[eéà]|unidad|единиц\w*|单位|単位)\b(.*)", re.I
)
_LEAD_KEY = re.compile(
    r"^\W*(?:lead|ableitung|d[eé]rivation|channel|signal)\s*[,;:=\t]\W*(\w[^,;\t\"]*)", re.I
)


def is_unit(text: str) -> bool:
    return millivolts_per(text) is not None or bool(_OTHER_UNIT.fullmatch(text.casefold()))


def is_row_of_units(cells: list[str]) -> bool:
    """Whether these are the units that some programs put below the headings."""
    bare = [cell.strip("()[] ") for cell in cells]
    known = [cell for cell in bare if is_unit(cell) or time_unit(cell) or "mm:ss" in cell.lower()]
    return any(map(is_unit, known)) and 2 * len(known) >= sum(map(bool, bare))


def name_and_unit(heading: str) -> tuple[str, str]:
    """ "ECG (mV)", "ecg_uV" and "ECG / mV" as a name and a unit. In "ECG V", V is the lead."""
    for aside in _BRACKETED.finditer(heading):
        for unit in (each.strip().removeprefix("in ") for each in re.split(r";|, ", aside[1])):
            # Steps of a unit, as in "10 uV", could be a range unless they follow a lead's name.
            if is_unit(unit) and (not unit[0].isdigit() or names_an_ecg(heading[: aside.start()])):
                return " ".join(heading.replace(aside[0], " ").split()), unit
    # R turns "ECG (mV)" into "ECG..mV.", and programmers write "ecgMicroVolts".
    spaced = re.sub(r"(?<=[a-z])(?=(?:M[Vv]|U[Vv]|(?:Milli|Micro)[Vv]olts?)$)", " ", heading)
    if (match := _TRAILING.fullmatch(spaced.rstrip("."))) and heading[-1] not in ")]":
        name, between, unit = match.groups()
        is_marked = between.strip() in ("in", "/", ",") or name.lower().startswith(("volt", "ampl"))
        if is_unit(unit) and not re.match(r"\d+\w?[vV]", unit) and (len(unit) > 1 or is_marked):
            return name, unit
    return heading, ""


def time_unit(heading: str) -> float | None:
    """The seconds in one unit of a column of times, if its heading says."""
    words = split_words(re.sub(r"(?i)(milli|micro|\bm)sec", r"\1sec", heading))
    return next(filter(None, map(seconds_per, reversed(words))), None)


def names_time(heading: str) -> bool:
    is_only_unit = len(heading) > 1 and seconds_per(heading.casefold().strip("()[]"))
    return bool(is_only_unit or _TIME.search(" ".join(split_words(heading))))


def names_counter(heading: str) -> bool:
    return heading == "#" or bool(_COUNTER.fullmatch(" ".join(split_words(heading.split("(")[0]))))


def rate_of_interval(step: str, unit: str) -> float:
    """In Hz. An interval such as 0.00277778 s is rounded, so the rate is too."""
    fs = 1 / (float(step.replace(",", ".")) * (seconds_per(unit.casefold()) or 1))
    return float(round(fs)) if abs(round(fs) / fs - 1) < 1e-4 else fs


def stated_rate(lines: list[str]) -> float | None:
    """The sampling rate in Hz that titles or headings give. None if they give several."""
    lowered, rates = [line.casefold() for line in lines], list[float]()
    for line in lowered:
        for match in _RATE.finditer(line):
            kilo = match[3] or "khz" in match[1]
            grouped = not kilo and re.fullmatch(r"\d\d?[.,]000", match[2])
            rates.append((parse_number(match[2]) or 0) * (1000 if kilo or grouped else 1))
        intervals = [each for each in _INTERVAL.findall(line) if parse_number(each[0])]
        rates += [rate_of_interval(*each) for each in intervals]
    for line in [] if rates else lowered:
        if not re.search("filt|notch|mains|pass|band|cut|[hl]pf|line|power", line):
            rates += [parse_number(each[1] or each[2]) or 0 for each in _BARE_RATE.finditer(line)]
    # A rate may stand beside its interval, which is rounded.
    return min(rates, key=lambda fs: fs % 1) if rates and max(rates) < 1.01 * min(rates) else None


def stated_unit(titles: list[str]) -> str:
    """The voltage unit that titles such as "Unit,µV" give for all columns, if they agree."""
    keyed = filter(None, map(_UNIT_KEY.match, titles))
    by_title = [set(re.findall(r"[^\s,;:=|\"'()]+", match[1])) for match in keyed]
    by_title.append({unit for title in titles for unit in _UNIT_SETTING.findall(title)})
    units = {millivolts_per(unit): unit for each in by_title if len(each) == 1 for unit in each}
    units.pop(None, None)
    return units.popitem()[1] if len(units) == 1 else ""


def stated_lead(titles: list[str]) -> str:
    return next((match[1].strip() for match in map(_LEAD_KEY.match, titles) if match), "")


def is_setting(line: str) -> bool:
    """Whether a line gives a rate, a unit or the like, and so is no row of headings."""
    is_rate = _RATE.match(line.casefold().lstrip("#%\"' "))
    return bool(stated_unit([line]) or is_rate or _APPARATUS.match(line.lstrip("#%\"' ")))
