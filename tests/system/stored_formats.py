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

from analysis.records import write_wfdb_annotations
from analysis.reference import Interval
from tests.samples import SHORT, simulated
from tests.service import Service, vfweb, wait_for

FOLDER = Path(__file__).with_name("formats")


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
    parts += ["export/", "export/?reference=version:v1", "export/?format=edf"]
    routes = [record + part for record in (labelled, unlabelled) for part in parts]
    routes += [
        f"{labelled}results/?channel=1&run={run}",
        f"{labelled}export/?content=detector&detector=own-trial",
    ]
    return [
        *routes,
        batch,
        case,
        f"collections/{collection}/",
        f"collections/{collection}/versions/",
    ]


def answers(api, routes):
    def content(response):
        is_json = "json" in response.raise_for_status().headers["Content-Type"]
        return response.json() if is_json else hashlib.sha256(response.content).hexdigest()

    return {route: content(api.http.get(route)) for route in routes}


def holds(answer, expected):
    """Whether an answer has all that was expected. Later releases may add fields."""
    if isinstance(expected, dict):
        return all(name in answer and holds(answer[name], each) for name, each in expected.items())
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
