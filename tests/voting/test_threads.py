import numpy as np
import pytest

from labeling_functions import LabelMatrix, LFError
from labeling_functions.matrices.rows import conversion


def test_an_array_that_threads_share_reads_the_same_and_its_errors_name_the_right_row(monkeypatch):
    monkeypatch.setattr(conversion, "_CELLS_FOR_A_THREAD", 10)
    monkeypatch.setattr(conversion, "cores", lambda: 3)
    array = np.random.default_rng(0).integers(-1, 2, (101, 4))
    assert np.array_equal(LabelMatrix(array, [0, 1]).to_numpy(), array)
    array[90, 2] = 7
    with pytest.raises(LFError, match="row 90"):
        LabelMatrix(array, [0, 1])
