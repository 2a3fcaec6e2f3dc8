import pytest

from analysis.records import write_simulated

PLAN = [("N", 30), ("VT", 8), ("VF", 30), ("AFIB", 12)]


@pytest.fixture(scope="session")
def folder(tmp_path_factory):
    """A database named "sim" of ten simulated records, all with VF. The first has two leads."""
    folder = tmp_path_factory.mktemp("records") / "sim"
    for seed in range(10):
        write_simulated(folder, f"s{seed}", PLAN, seed=seed, leads=1 if seed else 2)
    return folder
