import gzip
import socket
import threading
from dataclasses import replace

import pytest

from analysis import physionet
from analysis.physionet import PhysioNet, PhysioNetError
from analysis.records import open_record
from tests.analysis.records.writers import HEADER, assert_clean, edf_bytes, wfdb_files, write_files
from tests.physionet_server import CITATION, LICENCE, physionet_server

FILES = wfdb_files(marks=[(500, "[")]) | {
    "RECORDS": "rec\r\nall\r\nnight.edf\r\np1/\r\nescape\r\nlost\r\n../up\r\n/root\r\n\r\n",
    "rec.xws": "viewer settings",
    "all.hea": "all/3 1 250\nrec 3000\n~ 250\nrec 3000\n",
    "night.edf": edf_bytes(),
    "escape.hea": HEADER.replace("rec.dat", "../rec.dat"),
    "lost.hea": HEADER.replace("rec", "lost"),
    "p1/RECORDS": "rec\n",
    **wfdb_files(names=("p1/rec.hea", "p1/rec.dat")),
}


@pytest.fixture
def site(tmp_path, monkeypatch):
    monkeypatch.setattr(physionet.client, "RETRY_PAUSES_S", (0, 0, 0))
    write_files(tmp_path / "site", FILES)
    with physionet_server({"cudb": tmp_path / "site"}) as site:
        yield site


@pytest.fixture
def download(site, tmp_path):
    client = PhysioNet(site.url + "/")
    database = client.database("cudb")
    return lambda record: client.download(database, record, tmp_path / "got")


def asked(site, name):
    return sum(path.endswith(name) for path in site.requests)


def test_a_database_has_its_version_credit_and_licence(site):
    database = PhysioNet(site.url).database(" CUDB ")
    assert (database.slug, database.version, database.licence) == ("cudb", "1.0.0", LICENCE)
    assert database.title == "Test database cudb"
    assert CITATION in database.credit
    assert "Goldberger" in database.credit


def test_records_are_listed_from_subfolders_too_but_never_from_outside(site):
    client = PhysioNet(site.url)
    names = client.records(client.database("cudb"))
    assert names == ["rec", "all", "night.edf", "escape", "lost", "p1/rec"]


@pytest.mark.parametrize(
    ("record", "names"),
    [
        ("rec", ["rec.hea", "rec.dat", "rec.atr"]),
        ("p1/rec", ["rec.hea", "rec.dat"]),
        ("night.edf", ["night.edf"]),
    ],
)
def test_a_record_comes_whole(download, tmp_path, record, names):
    paths = download(record)
    assert paths == [tmp_path / "got" / name for name in names]
    assert_clean(open_record(paths[0]))


def test_segments_come_once_each(site, download):
    assert open_record(download("all")[0]).duration_s == 25
    assert asked(site, "rec.dat") == 1


@pytest.mark.parametrize("fault", ["fail", "corrupt", "cut_short"])
def test_passing_faults_are_retried(site, download, fault):
    getattr(site, fault)("rec.dat", times=3)
    site.fail("SHA256SUMS.txt", 429, times=1)
    assert_clean(open_record(download("rec")[0]))
    assert asked(site, "rec.dat") == 4


@pytest.mark.parametrize(
    ("fault", "cause", "tries"),
    [
        (["corrupt"], "rec.atr does not match its published SHA-256 sum", 4),
        (["cut_short"], "stopped answering while sending cudb/rec.atr", 4),
        (["fail", 500], "error 500 for cudb/rec.atr", 4),
        (["fail", 404], "does not have cudb/rec.atr", 1),
        (["fail", 403], "not open", 1),
        (["redirect", "rec.atr"], "redirects too often", 5),
    ],
)
def test_lasting_faults_are_named_and_leave_nothing(site, download, tmp_path, fault, cause, tries):
    getattr(site, fault[0])("rec.atr", *fault[1:])
    with pytest.raises(PhysioNetError, match=cause):
        download("rec")
    assert asked(site, "rec.atr") == tries
    assert not list((tmp_path / "got").iterdir())


@pytest.mark.parametrize(
    ("record", "cause"),
    [
        *[(name, "has no record") for name in ("cu99", "../up", "/root", "p1/", "rec.dat", "")],
        ("escape", "outside its own folder"),
        ("lost", "lost.dat has no published SHA-256 sum"),
    ],
)
def test_names_that_are_refused(site, download, record, cause):
    with pytest.raises(PhysioNetError, match=cause):
        download(record)
    assert not asked(site, ".dat")


@pytest.mark.parametrize("slug", ["", "../x", "cudb/1.0.0", "a?b", "a b", "//x", "a" * 99])
def test_a_bad_database_name_is_never_sent(site, slug):
    with pytest.raises(PhysioNetError, match="short name"):
        PhysioNet(site.url).database(slug)
    assert not site.requests


def test_a_stored_version_is_checked_again(site):
    client = PhysioNet(site.url)
    with pytest.raises(PhysioNetError, match="short name"):
        client.records(replace(client.database("cudb"), version="../.."))


def test_databases_that_cannot_be_had(site):
    client = PhysioNet(site.url)
    with pytest.raises(PhysioNetError, match="no database called nodb"):
        client.database("nodb")
    site.restricted.add("cudb")
    with pytest.raises(PhysioNetError, match="cudb is not open"):
        client.database("cudb")
    site.replace("cudb/", b"<h1>Sign in to the guest network</h1>")
    with pytest.raises(PhysioNetError, match="not that of a database"):
        client.database("cudb")


def test_redirects_stay_on_the_host(site, download, tmp_path):
    site.redirect("1.0.0/rec.dat", "/files/cudb/1.0.0/p1/rec.dat", times=1)
    assert_clean(open_record(download("rec")[0]))
    with physionet_server({"cudb": tmp_path / "site"}) as other:
        site.redirect("rec.dat", f"{other.url}/files/cudb/1.0.0/rec.dat")
        with pytest.raises(PhysioNetError, match="another host"):
            download("rec")
        assert not other.requests


@pytest.mark.parametrize("headers", [{}, {"Content-Length": None}, {"Content-Encoding": "gzip"}])
def test_the_size_limit_holds_however_the_size_is_hidden(site, download, monkeypatch, headers):
    monkeypatch.setattr(physionet.files, "MAX_UPLOAD_BYTES", 6100)
    content = bytes(6090)
    site.replace(
        "rec.dat", gzip.compress(content) if "gzip" in headers.values() else content, headers
    )
    with pytest.raises(PhysioNetError, match=r"rec\.dat is too large"):
        download("rec")


def test_no_server():
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        with pytest.raises(PhysioNetError, match="cannot be reached"):
            PhysioNet(f"http://127.0.0.1:{closed.getsockname()[1]}").database("cudb")


def test_a_name_lookup_that_hangs_is_not_waited_for(site, monkeypatch):
    over = threading.Event()

    def hang(*args, **kwargs):
        over.wait(30)
        raise socket.gaierror

    monkeypatch.setattr(physionet.client, "CONNECT_S", 0.05)
    monkeypatch.setattr(socket, "getaddrinfo", hang)
    threads = set(threading.enumerate())
    with pytest.raises(PhysioNetError, match="cannot be reached"):
        PhysioNet(site.url).database("cudb")
    (asking,) = set(threading.enumerate()) - threads
    over.set()
    asking.join()


@pytest.mark.parametrize("page", [404, 403, b"<html>Welcome to the mirror</html>"])
def test_a_plain_mirror_of_the_files_is_enough(site, tmp_path, page):
    site.fail("content/cudb/", page) if isinstance(page, int) else site.replace(
        "content/cudb/", page
    )
    client = PhysioNet(site.url + "/files/")
    database = client.database("cudb")
    assert (database.version, database.title) == ("1.0.0", physionet.OFFERED["cudb"])
    assert "Goldberger" in database.credit
    assert_clean(open_record(client.download(database, "rec", tmp_path / "got")[0]))


def test_a_mirror_gives_the_latest_version_that_it_lists_or_the_one_named(site):
    site.fail("content/cudb/", 404)
    site.replace("files/cudb/", b'<a href="1.9.0/">x</a> <a href="/files/cudb/1.10.0/">y</a>')
    site.replace("1.10.0/SHA256SUMS.txt", b"0" * 64 + b" rec.hea")
    assert PhysioNet(site.url).database("cudb").version == "1.10.0"
    assert PhysioNet(site.url).database("cudb@1.0.0").version == "1.0.0"


def test_the_lists_are_fetched_once_for_many_records(site, tmp_path):
    for name in ("rec", "night.edf", "all"):
        client = PhysioNet(site.url)
        client.download(client.database("cudb"), name, tmp_path / name)
    assert (asked(site, "1.0.0/RECORDS"), asked(site, "SHA256SUMS.txt")) == (1, 1)
