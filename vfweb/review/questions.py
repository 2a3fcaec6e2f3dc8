"""What a worklist asks of each case, and which answers fit."""

from collections.abc import Mapping, Sequence
from typing import NotRequired, TypedDict

from django.db import models

from analysis import reference
from analysis.records.text import fold_case
from vfweb.core.exceptions import Refused

RHYTHM = "rhythm"
# The keys that the record screen has free, in the order of the choices.
KEYS = "123456789dhy"
MAX_QUESTIONS = 5
MAX_CHOICES = 9


class Label(models.TextChoices):
    """In the order of their keys, 1 to 7."""

    VF = reference.VF, "VF"
    FLUTTER = reference.FLUTTER, "flutter"
    VT = reference.VT, "VT"
    OTHER = reference.OTHER, "other rhythm"
    ASYSTOLE = reference.ASYSTOLE, "asystole"
    NOISE = reference.NOISE, "noise"
    UNSURE = "UNSURE", "unsure"


MAX_FINER_RHYTHMS = len(KEYS) - len(Label)


class FinerRhythm(TypedDict):
    name: str
    under: str


class Question(TypedDict):
    """That of the rhythm has the labels for its choices, and may have `finer` ones too."""

    id: str
    text: str
    choices: NotRequired[list[str]]
    finer: NotRequired[list[FinerRhythm]]


class Choice(TypedDict):
    """`label` is what a rhythm counts as in a reference, and empty for other questions."""

    value: str
    text: str
    label: str


def rhythm_only() -> list[Question]:
    return [{"id": RHYTHM, "text": "What rhythm is this?"}]


ALARM_QUESTIONS: list[Question] = [
    {"id": "alarm", "text": "Was the alarm true?", "choices": ["true", "false", "cannot tell"]},
    {
        "id": "artefact",
        "text": "Which artefact?",
        "choices": ["none", "motion", "lead off", "mains hum", "pacing", "low amplitude", "other"],
    },
]


def choices_of(question: Question) -> list[Choice]:
    if question["id"] == RHYTHM:
        rows = [(value, str(text), value) for value, text in Label.choices]
        rows += [(it["name"], it["name"], it["under"]) for it in question.get("finer", ())]
    else:
        rows = [(each, each, "") for each in question["choices"]]
    return [{"value": value, "text": text, "label": label} for value, text, label in rows]


def check_questions(questions: Sequence[Question]) -> None:
    if len({each["id"] for each in questions}) < len(questions):
        raise Refused("Each question needs an id of its own.")
    for question in questions:
        name = f'"{question["text"]}"'
        if question["id"] == RHYTHM:
            if "choices" in question:
                raise Refused("The rhythm has its choices already. Add to them with `finer`.")
        elif "finer" in question or len(question.get("choices", ())) < 2:
            raise Refused(f"{name} needs two or more choices.")
        names = [
            word
            for it in choices_of(question)
            for word in {*map(fold_case, (it["value"], it["text"]))}
        ]
        if repeated := next((word for word in names if names.count(word) > 1), None):
            raise Refused(f'{name} has the choice "{repeated}" twice.')


def keeps_meaning(old: Sequence[Question], new: Sequence[Question]) -> bool:
    """Whether every answer to the old questions says the same under the new, by the same key."""
    return len(old) == len(new) and all(
        (a["id"], a["text"], a.get("choices")) == (b["id"], b["text"], b.get("choices"))
        and choices_of(a) == choices_of(b)[: len(choices_of(a))]
        for a, b in zip(old, new, strict=True)
    )


def read_answers(
    questions: Sequence[Question], label: str | None, answers: Mapping[str, str]
) -> tuple[str, dict[str, str]]:
    """The label and the answers to store. The rhythm may come as either, or as both."""
    given = choices_given(label or "", answers)
    asked = [each["id"] for each in questions]
    if unasked := [each for each in given if each not in asked]:
        raise Refused(
            f"This case does not ask for {unasked[0]}. Its questions are: {', '.join(asked)}."
        )
    stored_label, stored = "", {}
    for question in questions:
        name, choices = question["id"], choices_of(question)
        wanted = fold_case(given.get(name, ""))
        choice = next((each for each in choices if fold_case(each["value"]) == wanted), None)
        if choice is None:
            field = "label" if name == RHYTHM else f"answers.{name}"
            values = ", ".join(each["value"] for each in choices)
            raise Refused(f'{field}: "{question["text"]}" needs one of these answers: {values}.')
        if (
            name == RHYTHM
            and label
            and fold_case(label) not in (wanted, fold_case(choice["label"]))
        ):
            raise Refused(f"The label is {label}, but the rhythm is given as {choice['value']}.")
        stored_label = choice["label"] or stored_label
        if choice["value"] != choice["label"]:
            stored[name] = choice["value"]
    return stored_label, stored


def choices_given(label: str, answers: Mapping[str, str]) -> dict[str, str]:
    """The value chosen for each question."""
    return {RHYTHM: label, **answers} if label else dict(answers)


def in_words(choices: Mapping[str, str]) -> str:
    labels = dict(Label.choices)
    return "; ".join(
        str(labels.get(value, value)) if name == RHYTHM else f"{name}: {value}"
        for name, value in choices.items()
    )
