"""A small data set of simulated records with one of everything that can be stored.

`python -m tests.system.stored_formats N` saves it as format N, with the API's answers about it.
Saved formats are never made again: they stand for what users have on disk.
"""

import gzip
import hashlib
import json
import sys
import tempfile
from pathlib import Path

from analysis.records import simulate, write_wfdb_annotations
from analysis.reference import Interval
from tests.analysis.records.writers import edf_bytes
from tests.samples import SHORT, simulated
from tests.service import Service, vfweb, wait_for

FOLDER = Path(__file__).with_name("formats")
# A later release may improve a detector, or how episodes are found in its stored results.
DERIVED = ("outdated", "vf_found_s")


def fill(api, folder):
    """Gives the routes that show all of it."""
    collection = api.post(
        "collections/", name="Simulated é", members=["script"], show_patient_fields=True
    )["id"]
    files = [
        *simulated(folder, "labelled", SHORT, leads=2, fs=128, seed=31),
        *simulated(folder, "unlabelled", [("N", 10), ("VF", 25)], labels=False, fs=128, seed=32),
        simulated(folder, "lost", SHORT, seed=33)[0],
    ]
    batch = f"batches/{api.upload('batches/', files, collection=collection)['id']}/"
    labelled, unlabelled = (
        f"records/{each['record']}/" for each in api.finished(batch)["items"] if each["record"]
    )

    run = api.post(f"{labelled}runs/", detectors=["td"], parameters={"td": {"window_s": 4}})["id"]
    wait_for(lambda: api.http.get(f"{labelled}results/?run={run}").is_success, "the second run")
    write_wfdb_annotations(folder / "own.tst", [Interval(13, 20)], 128)
    own = {"file": ("own.tst", (folder / "own.tst").read_bytes())}
    api.call("POST", f"{labelled}own-detectors/", files=own, data={"name": "trial"})

    tables = {
        "detectors": "record,time_s,score\nlabelled,8,0.25\nlabelled,20,0.75",
        "metadata": "record,patient,site\nlabelled,Simulated 1,ward",
    }
    for route, text in tables.items():
        table = {"file": ("table.csv", text.encode())}
        api.call("POST", f"collections/{collection}/{route}/", files=table, data={"name": "scores"})
    api.post(f"collections/{collection}/threshold/", detector="own-scores", threshold=0.7)

    case = f"cases/{api.get(f'{unlabelled}cases/')['results'][0]['id']}/"
    api.post(f"{case}skip/")
    verdict = api.post(f"{case}verdict/", label="VT", comment="Simulated verdict, “quoted”.")
    verdict = api.post(f"annotations/{verdict['id']}/correct/", label="VF")
    api.post("annotations/accept/", annotations=[verdict["id"]])
    mark = api.post(
        f"{labelled}annotations/", label="NOISE", start_s=1.25, end_s=9, layer="curated"
    )
    api.post(f"collections/{collection}/versions/", name="v1")
    api.post(f"annotations/{mark['id']}/retire/", reason="Simulated reason.")
    api.call("PUT", f"{unlabelled}assignees/", json={"reviewers": ["script"]})

    parts = ["", "runs/", "results/", "cases/", "annotations/?history=true", "files/0/", "files/1/"]
    parts += ["export/", "export/?reference=version:v1"]
    routes = [record + part for record in (labelled, unlabelled) for part in parts]
    routes += [
        f"{labelled}results/?channel=1&run={run}",
        f"{labelled}export/?content=detector&detector=own-trial",
        f"{labelled}export/?content=detector&detector=own-scores",
        f"collections/{collection}/detectors/",
    ]
    return [
        *routes,
        batch,
        case,
        f"collections/{collection}/",
        f"collections/{collection}/versions/",
        *fill_study(api, folder),
        *fill_worklist(api, folder),
    ]


def fill_study(api, folder):
    """Every signal, the ways of studying a collection, and labels that an admin has changed."""
    collection = api.post("collections/", name="Simulated study", members=["script"])["id"]
    study = f"collections/{collection}/"
    files = simulated(folder, "bedside", SHORT, leads=2, pulses=["ABP", "PLETH"], fs=128, seed=34)
    bedside = api.analysed(files, collection=collection)["id"]
    (folder / "simulated.csv").write_text(
        "\n".join(f"{1000 * each:.0f}" for each in simulate(SHORT, fs=128).samples_mv[0])
    )
    table = api.analysed([folder / "simulated.csv"], collection=collection, fs=128, unit="uV")["id"]
    (folder / "simulated.edf").write_bytes(edf_bytes(notes=[(0, None, "NSR"), (9, None, "Komór")]))
    noted = api.analysed([folder / "simulated.edf"], collection=collection)["id"]
    api.post(f"{study}note-encoding/", encoding="cp1250")
    api.post(f"{study}notes/", text="Komór", label="VT")
    attached = {"file": ("own.atr", (folder / "own.tst").read_bytes())}
    revision = api.call("POST", f"records/{table}/annotation-file/", files=attached)["id"]

    events = [{"record": bedside, "time_s": each, "text": "Simulated alarm"} for each in (12, 22)]
    api.post(f"{study}events/", events=events, before_s=2, after_s=1)
    api.post(f"records/{bedside}/annotations/", label="VF", start_s=19, end_s=24)
    case = min(api.get(f"records/{bedside}/cases/")["results"], key=lambda each: each["start_s"])
    api.post(f"cases/{case['id']}/settle/", label="VT", reason="Simulated reason.")
    api.post(f"{study}practice-sets/", name="Simulated practice")
    question = api.get(f"cases/?practice={api.get(f'{study}practice-sets/')['results'][0]['id']}")
    api.post(f"cases/{question['results'][0]['id']}/answer/", label="VT")
    sample = api.post(f"{study}samples/", size=6, seed=1)["id"]
    window = api.get(f"cases/?sample={sample}")["results"][0]["id"]
    api.post(f"cases/{window}/verdict/", label="OTHER")

    parts = ["", "signals/?start=10&end=12", "cases/", "annotations/?history=true", "export/"]
    parts += ["results/?start=12&end=20", "label-history/"]
    routes = [f"records/{record}/{part}" for record in (bedside, table, noted) for part in parts]
    routes += [study + part for part in ("", "notes/", "samples/", "practice-sets/")]
    return [*routes, f"records/{table}/label-history/{revision}/file/", f"cases/{window}/"]


def fill_worklist(api, folder):
    """A worklist with its own questions, and a record with notes, episodes and an added event."""
    collection = api.post("collections/", name="Simulated alarms", members=["script"])["id"]
    study = f"collections/{collection}/"
    (folder / "shocked.edf").write_bytes(edf_bytes(notes=[(9, None, "Shock 200 J")]))
    noted = api.analysed([folder / "shocked.edf"], collection=collection)["id"]
    record = api.analysed(
        simulated(folder, "alarm", SHORT, fs=128, seed=35), collection=collection
    )["id"]
    questions = [
        {"id": "rhythm", "finer": [{"name": "torsades", "under": "VT"}]},
        {"id": "alarm", "text": "Was the alarm true?", "choices": ["true", "false"]},
    ]
    made = api.post(
        f"{study}worklists/",
        name="Simulated",
        source="events",
        questions=questions,
        reviews_needed=1,
    )["id"]
    events = [{"record": record, "time_s": 22, "text": "Simulated alarm", "monitor": "A"}]
    api.post(f"{study}events/", events=events, worklist=made)
    case = api.get(f"cases/?worklist={made}")["results"][0]["id"]
    api.post(f"cases/{case}/verdict/", label="torsades", answers={"alarm": "true"})
    api.post(f"records/{record}/events/", time_s=23, text="Simulated drug")
    api.post(f"{study}versions/", name="v1")
    routes = [f"records/{it}/{part}/" for it in (noted, record) for part in ("events", "beats")]
    routes += [f"records/{record}/episodes/", f"records/{record}/annotations/", f"cases/{case}/"]
    return [*routes, f"{study}worklists/{made}/", f"{study}worklists/{made}/results/"]


def answers(api, routes):
    def content(response):
        is_json = "json" in response.raise_for_status().headers["Content-Type"]
        return response.json() if is_json else hashlib.sha256(response.content).hexdigest()

    # The bytes of an EDF+ export are made anew by each release, and are not stored data.
    return {route: content(api.http.get(route)) for route in routes if "format=edf" not in route}


def holds(answer, expected):
    """Whether an answer has all that was expected. Later releases may add fields."""
    if isinstance(expected, dict):
        return all(
            name in answer and (name in DERIVED or holds(answer[name], each))
            for name, each in expected.items()
        )
    if isinstance(expected, list):
        return len(answer) == len(expected) and all(map(holds, answer, expected))
    return answer == expected


def save(number):
    with tempfile.TemporaryDirectory() as name, Service(name) as service:
        folder, api = Path(name), service.api()
        expected = answers(api, fill(api, folder / "records"))
        api.call("DELETE", f"tokens/{api.get('tokens/')['results'][0]['prefix']}/")
        vfweb("backup", folder / "all.tar", "--data-dir", service.data, check=True)
        contents = {"tar": (folder / "all.tar").read_bytes(), "json": json.dumps(expected).encode()}
    FOLDER.mkdir(exist_ok=True)
    for kind, content in contents.items():
        with (FOLDER / f"format-{number}.{kind}.gz").open("xb") as file:
            file.write(gzip.compress(content, mtime=0))


if __name__ == "__main__":
    save(int(sys.argv[1]))
