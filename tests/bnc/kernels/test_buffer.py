import numpy as np

from bnc.kernels import CutBuffer, add_cut


def test_a_buffer_keeps_what_fits():
    buffer = CutBuffer.empty(2, 4)
    indices, values = np.array([4, 1, 2]), np.array([1.0, -2.0, 3.0])
    assert len(buffer.batch()) == 0
    assert [add_cut(buffer, indices, values, n, -np.inf, 5.0) for n in (2, 3, 1, 1)] == [1, 0, 1, 0]
    assert list(map(repr, buffer.batch())) == ["Cut([4, 1], [1, -2], upper=5)", "Cut([4], [1], upper=5)"]
