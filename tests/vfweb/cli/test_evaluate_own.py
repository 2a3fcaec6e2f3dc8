"""`vfweb evaluate` with a user's own tables."""

import hashlib
import json
import re
import shutil

import numpy as np
import pytest
from click.testing import CliRunner

from analysis.records import write_simulated
from vfweb.cli import main

NAMES = [f"s{n}" for n in range(6)]
TIME_S = np.arange(8, 41)


def run(*args):
    return CliRunner().invoke(main, ["evaluate", *map(str, args)], catch_exceptions=False)


def summary(*args):
    return json.loads(run(*args, "--format=json").stdout, parse_constant=pytest.fail)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """Six records of two leads, with VF after 20 s, and among them the tables.

    `new` misses the last 5 s or more of each, and lacks the last record.
    """
    folder = tmp_path_factory.mktemp("own")
    old, new = ["record,time_s,score"], ["record,time_s,score"]
    for seed, name in enumerate(NAMES):
        write_simulated(folder, name, [("N", 20), ("VF", 20)], seed=seed, leads=2)
        old += [f"{name},{t},{0.9 if t > 20 else 0.1}" for t in TIME_S]
        new += [f"{name},{t},{0.9 if 20 < t < 36 - seed else 0.1}" for t in TIME_S if seed < 5]
    (folder / "old.csv").write_text("\n".join(old))
    (folder / "new.csv").write_text("\n".join(new))
    rows = (f"{name},Doe {n // 2},{'<b>A' if n < 4 else 'B'}" for n, name in enumerate(NAMES))
    (folder / "meta.csv").write_text("\n".join(["record,patient,site", *rows]))
    return folder


@pytest.fixture
def given(folder):
    scores = (f"--scores={name}={folder / name}.csv" for name in ("old", "new"))
    return folder, *scores, f"--metadata={folder / 'meta.csv'}"


def test_a_table_counts_once_a_record_and_only_where_it_has_rows(given):
    got = summary(*given)
    old, new = got["detectors"].values()
    assert (list(got["detectors"]), got["refused"]) == (["own-old", "own-new"], [])
    assert (got["records"], got["patients"], got["unit"]) == (6, 3, "patients")
    assert (old["tp"], old["auc"], old["ec57"]["found"]) == (120, 100, 6)
    assert (new["tp"] + new["fn"], new["not_covered"]) == (100, ["s5"])
    assert (
        "own-new: has no results for 1 record, which its figures leave out: s5"
        in run(*given).stdout
    )


def test_a_worse_version_fails_the_gate(given):
    result = run(*given, "--paired=own-old,own-new", "--fail-if-worse", "--format=json")
    paired = json.loads(result.stdout)["paired"]
    assert (result.exit_code, paired["difference"]["se"]["value"]) == (3, -35)
    assert paired["worse"][0].items() >= {"record": "s4", "start_s": 32, "end_s": 40}.items()
    assert "On 3 patients, without 1 record that the two do not share," in result.stderr
    assert "own-new is worse than own-old in sensitivity" in result.stderr
    assert run(*given, "--paired=new,old", "--fail-if-worse").exit_code == 0
    assert run(*given, "--paired=old,new").exit_code == 0


def test_only_the_detectors_that_are_named_run(given):
    got = summary(*given, "--paired=td,old", "--set=own-new.threshold=0.95", "--set=td.threshold=1")
    assert {name: each["tp"] for name, each in got["detectors"].items()} == {
        "td": 0,
        "own-old": 120,
        "own-new": 0,
    }


def test_groups_have_the_shape_of_the_whole(given):
    got = summary(*given, "--group-by=site", "--paired=old,new")
    first, second = got["groups"].values()
    assert (list(got["groups"]), first["records"], second["patients"]) == (["<b>A", "B"], 4, 1)
    assert first["detectors"]["own-old"].keys() == got["detectors"]["own-old"].keys()
    assert second["paired"]["difference"]["se"] == {"value": -45, "low": None, "high": None}
    aha = summary(*given, "--group-by=site", "--protocol=aha")
    assert aha["groups"]["<b>A"]["detectors"]["own-old"]["coarse_vf"]["patients"] == 2


def test_copies_of_a_recording_are_one_patient_unasked(folder, tmp_path):
    for copy, name in ("a", "s0"), ("b", "s0"), ("b", "s1"):
        (tmp_path / copy).mkdir(exist_ok=True)
        for file in folder.glob(f"{name}.*"):
            shutil.copy(file, tmp_path / copy)
    got = summary(tmp_path, "--detectors=td")
    assert (got["records"], got["patients"], got["unit"]) == (3, 2, "records")
    assert "resampling records" in run(tmp_path, "--detectors=td").stdout


def test_mitdb_201_and_202_are_one_patient(shared):
    got = summary(*(shared / f"ecg/mitdb/{n}.hea" for n in (200, 201, 202)), "--detectors=td")
    assert (got["records"], got["patients"], got["unit"]) == (3, 2, "patients")


def test_the_report_is_whole_in_one_file_and_names_no_patient(folder, given):
    page = run(*given, "--paired=old,new", "--group-by=site", "--format=html").stdout
    assert page.count("<svg") == 2 and not re.search(r'(src|href)="[^#]|<script|<link|http', page)
    assert hashlib.sha256((folder / "new.csv").read_bytes()).hexdigest() in page
    for text in "6 records of 3 patients", "own-new is worse", "simulated", "&lt;b&gt;A", "too few":
        assert text in page
    assert "doe 0" not in page.lower()


@pytest.mark.parametrize(
    ("option", "message"),
    [
        ("--fail-if-worse", "needs --paired"),
        ("--paired=old", "two detectors"),
        ("--paired=old,neww", "own-new"),
        ("--paired=old,mav", "no decisions"),
        ("--group-by=age", "patient, site"),
        ("--scores=x", "NAME=FILE"),
        ("--scores=x=absent.csv", "does not exist"),
        ("--set=old.threshold=nan", "must be a number"),
    ],
)
def test_a_bad_option_is_explained(given, option, message):
    result = run(*given, option)
    assert (result.exit_code, result.stdout) == (2, "") and message in result.stderr


def test_a_bad_table_gives_no_figures(folder):
    result = run(folder / "s0.hea", f"--scores=old={folder / 'old.csv'}")
    assert (result.exit_code, result.stdout) == (1, "")
    assert 'old.csv, line 35: there is no record "s1"' in result.stderr
