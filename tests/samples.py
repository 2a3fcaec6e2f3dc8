"""Simulated records that many tests share."""

import itertools

from analysis.records import write_simulated

TWO_EPISODES = (("N", 30), ("VF", 20), ("N", 40), ("VF", 20), ("N", 20))
SHORT = (("N", 12), ("VF", 12))
# The same files twice would be one record.
new_seed = itertools.count(1).__next__


def simulated(folder, name="sim", plan=TWO_EPISODES, **options):
    folder.mkdir(parents=True, exist_ok=True)
    return list(write_simulated(folder, name, plan, **options))


def real(shared, name):
    return [shared / "ecg" / f"{name}.{suffix}" for suffix in ("hea", "dat", "atr")]
