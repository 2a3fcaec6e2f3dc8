"""The service as scripts use it."""

import gzip
import json
import subprocess
import sys
import tarfile
from concurrent.futures import ThreadPoolExecutor

import pytest

from tests import manual
from tests.physionet_server import physionet_server
from tests.samples import SHORT, simulated
from tests.service import Api, Service, environment, vfweb, wait_for
from tests.system.stored_formats import FOLDER, answers, fill, holds


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    folder = tmp_path_factory.mktemp("scripts")
    simulated(folder / "library", "shelved", SHORT)
    with physionet_server({"cudb": folder / "library"}) as site:
        env = {"VFWEB_PHYSIONET_URL": site.url}
        with Service(folder, "--library", folder / "library", env=env) as started:
            yield started


@pytest.fixture(scope="module")
def api(service):
    return service.api()


@pytest.fixture(scope="module")
def routes(api, tmp_path_factory):
    return fill(api, tmp_path_factory.mktemp("filled"))


@pytest.mark.parametrize(
    "page", [*filter(manual.needs_service, manual.PAGES)], ids=lambda p: p.name
)
def test_the_curl_examples_of_the_docs_work(page, service, api, tmp_path):
    printed = manual.run_shell(page, tmp_path, VFWEB_URL=service.url, VFWEB_TOKEN=api.token)
    if page.name != "api.md":
        return
    assert 50 < float(printed) <= 100
    assert json.loads((tmp_path / "results.json").read_text())["time_s"] == [*range(30, 41)]
    assert len((tmp_path / "seconds.csv").read_text().splitlines()) == 1 + 2 * 123
    assert json.loads((tmp_path / "verdict.json").read_text())["label"] == "VF"
    shares = json.loads((tmp_path / "shares.json").read_text())["groups"]["P7"]["questions"]
    assert shares["alarm"]["choices"]["true"]["value"] == 100


def test_submit_sends_a_folder_and_names_what_failed(service, api, tmp_path):
    for seed in (21, 22):
        simulated(tmp_path / str(seed), "twin", SHORT, seed=seed)
    simulated(tmp_path, "brief", [("N", 5)])
    simulated(tmp_path, "lost", SHORT)[1].unlink()
    command = "submit", tmp_path, "--url", service.url, "--wait", "--detectors=td"
    done = vfweb(*command, env={"VFWEB_TOKEN": api.token})
    assert done.returncode == 1
    for text in ("lost.dat", "brief", "2 done", "2 failed"):
        assert text in done.stderr
    assert api.get(done.stdout.strip().removeprefix(f"{service.url}/"))["counts"]["done"] == 2
    assert "VFWEB_TOKEN" in vfweb(*command).stderr
    assert "Invalid token" in vfweb(*command, env={"VFWEB_TOKEN": "wrong"}).stderr


def test_batches_of_the_same_records_in_opposite_orders_do_not_deadlock(api, tmp_path):
    files = [
        path for seed in range(8) for path in simulated(tmp_path, f"r{seed}", SHORT, seed=40 + seed)
    ]
    ids = [item["record"] for item in api.upload("batches/", files, detectors="td")["items"]]
    with ThreadPoolExecutor(4) as pool:
        sent = pool.map(lambda order: api.post("batches/", records=order), [ids, ids[::-1]] * 2)
        assert [len(batch["items"]) for batch in sent] == [8] * 4


def test_a_backup_carries_everything_into_an_empty_folder(service, api, routes, tmp_path):
    before, backup = answers(api, routes), tmp_path / "all.tar"
    assert vfweb("backup", backup, "--data-dir", service.data).returncode == 0
    assert "not empty" in vfweb("restore", backup, "--data-dir", service.data).stderr

    with tarfile.open(backup) as archive:
        cut_at = archive.getmembers()[3].offset
    (tmp_path / "cut.tar").write_bytes(backup.read_bytes()[:cut_at])
    assert (
        "cut short"
        in vfweb("restore", tmp_path / "cut.tar", "--data-dir", tmp_path / "data").stderr
    )
    assert not [each for each in (tmp_path / "data" / "files").rglob("*") if each.is_file()]

    assert vfweb("restore", backup, "--data-dir", tmp_path / "data").returncode == 0
    with Service(tmp_path, "--workers=1") as restored:
        assert answers(Api(restored.url, api.token), routes) == before


@pytest.mark.parametrize("backup", sorted(FOLDER.glob("*.tar.gz")), ids=lambda path: path.name)
def test_what_an_earlier_release_stored_opens_whole(backup, tmp_path):
    expected = json.loads(
        gzip.decompress(backup.with_suffix("").with_suffix(".json.gz").read_bytes())
    )
    restored = vfweb("restore", backup, "--data-dir", tmp_path / "data")
    assert restored.returncode == 0, restored.stderr
    with Service(tmp_path, "--workers=1") as service:
        api = service.api()
        for route, answer in answers(api, expected).items():
            assert holds(answer, expected[route]), f"{route}: {answer}"
        wait_for(lambda: api.http.get("records/2/beats/").is_success, "the beats")
        assert len(api.get("records/2/beats/?end=12")["beats_s"]) > 5
        if backup.name != "format-1.tar.gz":  # That release had no fusion.
            (episode,) = api.get("records/2/episodes/")
            assert (episode["rhythm"], episode["start_s"]) == ("VF", pytest.approx(12, abs=3))
            assert api.get("records/2/")["vf_found_s"] == 24 - episode["start_s"]


def test_schemathesis_finds_no_error_and_no_mismatch(service, routes, tmp_path):
    """Last, since it changes what it finds."""
    api = service.api("fuzzer")
    (tmp_path / "schema.json").write_bytes(api.http.get("schema/").content)
    checks = "not_a_server_error,status_code_conformance,content_type_conformance"
    checks += ",response_schema_conformance,response_headers_conformance"
    command = [sys.executable, "-c", "from schemathesis.cli import schemathesis as run; run()"]
    # With random ids, nearly every request would end at its 404.
    (tmp_path / "schemathesis.toml").write_text('[parameters]\n"path.id" = 2\n')
    command += ["run", "schema.json", "--url", service.url, "--checks", checks, "--seed=1"]
    command += ["--header", f"Authorization: Token {api.token}", "--exclude-method=DELETE"]
    command += ["--phases=fuzzing", "--max-examples=5", "--generation-database=none"]
    done = subprocess.run(
        command, cwd=tmp_path, env=environment(no_proxy="*"), capture_output=True, text=True
    )
    assert done.returncode == 0, done.stdout.partition("= WARNINGS")[0][-6000:]
