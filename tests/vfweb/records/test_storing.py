import hashlib

import numpy as np

from analysis.signal import Signal
from vfweb.records.models import Record
from vfweb.records.signal_storage import open_signal, store_all


def test_signals_of_any_rate_and_length_are_read_once_and_side_by_side(person):
    shapes = [(500, 2500), (0.5, 2500), (128.3, 1700), (1000, 2400)]
    rng, reads = np.random.default_rng(1), []
    arrays = [rng.random(int(fs * seconds), np.float32) for fs, seconds in shapes]

    def signal(index):
        def read(start, stop):
            reads.append((start / shapes[index][0], stop - start))
            return arrays[index][start:stop]

        return Signal(index, "Flow", "l/s", shapes[index][0], len(arrays[index]), False, read)

    rows = store_all(Record(), [signal(index) for index in range(len(shapes))])
    for row, array in zip(rows, arrays, strict=True):
        np.testing.assert_array_equal(open_signal(row).read(0, len(array)), array)
        assert (row.sha256, row.maximum) == (hashlib.sha256(array).hexdigest(), array.max())
    assert sum(count for _, count in reads) == sum(map(len, arrays))
    times_s = [time_s for time_s, count in reads if count]
    assert len(times_s) > 2 * len(shapes)
    assert np.diff(times_s).min() >= -2
