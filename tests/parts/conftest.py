import pickle
from itertools import pairwise

import numpy as np
import pytest

from generative.summing import Part
from labeling_functions.parts import ListedParts


def shipped(value):
    """A copy such as another process gets, with arrays that cannot be written to."""
    buffers = []
    data = pickle.dumps(value, protocol=5, buffer_callback=buffers.append)
    return pickle.loads(data, buffers=[bytes(buffer.raw()) for buffer in buffers])


class DistantParts(ListedParts):
    """Parts that behave as if on workers. `returned` collects all that came back, pickled."""

    def __init__(self, parts, returned):
        super().__init__(parts)
        self.returned = returned

    def _run(self, function, shared):
        function, shared = shipped((function, shared))
        return (shipped(function(part, *shared)) for part in self._parts)

    def map(self, function, *shared):
        return DistantParts(self._run(function, shared), self.returned)

    def results(self, function, *shared):
        for result in self._run(function, shared):
            self.returned.append(pickle.dumps(result))
            yield result

    def __getitem__(self, positions):
        return DistantParts(self._parts[positions], self.returned)


@pytest.fixture
def cut():
    def into_parts(rows, votes, gold=None, *, at=4, distant=True):
        """`at` is a number of equal parts, or the rows at which to cut."""
        size = len(gold if votes is None else votes)
        bounds = np.linspace(0, size, at + 1).astype(int).tolist() if isinstance(at, int) else [0, *at, size]
        parts = [
            Part(number, *(None if whole is None else whole[start:end] for whole in (rows, votes, gold)))
            for number, (start, end) in enumerate(pairwise(bounds))
        ]
        return DistantParts(map(shipped, parts), []) if distant else ListedParts(parts)

    return into_parts
