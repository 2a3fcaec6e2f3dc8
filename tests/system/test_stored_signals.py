"""Stored format 1 kept only leads. Its records gain their other signals, and lose nothing."""

import gzip
import json

import edfio
import numpy as np
import wfdb

from tests.service import Service, vfweb, wait_for
from tests.system.stored_formats import FOLDER, answers, holds


def test_records_of_format_1_gain_their_signals_from_their_original_files(tmp_path):
    backup = FOLDER / "with-pulses" / "format-1.tar.gz"
    expected = json.loads(gzip.decompress(backup.with_name("format-1.json.gz").read_bytes()))
    vfweb("restore", backup, "--data-dir", tmp_path / "data", check=True)
    with Service(tmp_path, "--workers=1") as service:
        api = service.api()
        bedside, night = api.get("records/?collection=2&ordering=name")["results"]

        def stored(record):
            screen = api.get(f"{service.url}/api/internal/screen/{record['id']}/")
            return [each["kind"] for each in screen["signals"]]

        wait_for(lambda: (len(stored(bedside)), len(stored(night))) == (4, 3), "the signals")
        assert stored(bedside) == ["ECG", "ECG", "pressure", "pleth"]
        assert stored(night) == ["other", "ECG", "pleth"]
        for record in bedside, night:
            for number, file in enumerate(record["files"]):
                original = api.http.get(f"records/{record['id']}/files/{number}/").content
                (tmp_path / file["name"]).write_bytes(original)
        oxygen, lead, pleth = edfio.read_edf(tmp_path / "simulated-night.edf").signals
        for record, originals in (
            (bedside, wfdb.rdrecord(str(tmp_path / "bedside")).p_signal.T),
            (night, [oxygen.data, lead.data / 1000, pleth.data]),
        ):
            served = api.get(f"records/{record['id']}/signals/")["signals"]
            for signal, samples in zip(served, originals, strict=True):
                np.testing.assert_allclose(signal["samples"], samples, rtol=1e-6, atol=1e-7)
        for route, answer in answers(api, expected).items():
            assert holds(answer, expected[route]), route
        assert api.get(f"records/{bedside['id']}/runs/")["results"][0]["outdated"]
