from dataclasses import dataclass

import pytest

ALARM = {"id": "alarm", "text": "Was the alarm true?", "choices": ["true", "false"]}


@dataclass
class Study:
    route: str
    id: int
    cases: list

    def say(self, person, *answers, **more):
        for case, each in zip(self.cases, answers, strict=False):
            person.post(f"cases/{case['id']}/verdict/", answers={"alarm": each}, **more)


@pytest.fixture
def alarms(admin, collection, add):
    """Makes a worklist of four alarms on two records, the first three of one patient."""

    def make(**settings):
        study = f"collections/{collection}/"
        settings = {"name": "Alarms", "source": "events", "questions": [ALARM]} | settings
        worklist = admin.post(f"{study}worklists/", 201, **settings)["id"]
        one, other = (
            add("smith", plan=[("N", 12), ("VF", 20)]),
            add("jones", plan=[("N", 20)], labels=False),
        )
        rows = [
            (one, 10, "Doe", "A"),
            (one, 20, "Doe", "A"),
            (one, 30, "doe", "B"),
            (other, 15, "Roe", "B"),
        ]
        events = [
            dict(zip(("record", "time_s", "patient", "monitor"), it, strict=True), text="VF")
            for it in rows
        ]
        admin.post(f"{study}events/", events=events, worklist=worklist)
        return Study(
            f"{study}worklists/{worklist}/", worklist, admin.all(f"cases/?worklist={worklist}")
        )

    return make


@pytest.fixture
def judge(person, set_rules):
    made = person("judge", "reviewer")
    set_rules(members=["owner", "first", "second", "judge"])
    return made
