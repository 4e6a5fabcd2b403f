import pickle
from itertools import pairwise

import numpy as np
import pytest

from generative.partition import Partition
from labeling_functions._runtime.engines import Engine
from labeling_functions._runtime.partitions import Partitions


def shipped(value):
    """A copy such as another process gets, with arrays that cannot be written to."""
    buffers = []
    data = pickle.dumps(value, protocol=5, buffer_callback=buffers.append)
    return pickle.loads(data, buffers=[bytes(buffer.raw()) for buffer in buffers])


class Distant(Engine):
    """Behaves as if calls ran on workers. `returned` collects all that came back, pickled."""

    def __init__(self, folder):
        super().__init__(folder)
        self.returned = []

    def run(self, calls):
        for call in calls:
            result = shipped(shipped(call)())
            self.returned.append(pickle.dumps(result))
            yield result


@pytest.fixture
def cut(tmp_path):
    def into_parts(rows, votes, gold=None, *, at=4, distant=True):
        """`at` is a number of equal parts, or the rows at which to cut."""
        size = len(gold if votes is None else votes)
        bounds = np.linspace(0, size, at + 1).astype(int).tolist() if isinstance(at, int) else [0, *at, size]
        parts = [
            Partition(number, *(None if whole is None else whole[start:end] for whole in (rows, votes, gold)))
            for number, (start, end) in enumerate(pairwise(bounds))
        ]
        return Partitions.of(parts, Distant(tmp_path) if distant else None)

    return into_parts
