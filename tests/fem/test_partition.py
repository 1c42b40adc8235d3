import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from bioreactors.fem.partition import bisected


@given(st.integers(0, 200), st.integers(1, 64))
def test_parts_are_of_equal_size(cells, parts):
    centres = np.random.default_rng(cells).integers(0, 4, (cells, 3))
    counts = np.bincount(bisected(centres, parts), minlength=parts)
    assert len(counts) == parts
    assert np.ptp(counts) <= 1


def test_a_cube_is_cut_into_its_octants():
    centres = np.indices((6, 6, 6)).reshape(3, -1).T
    pairs = np.column_stack([bisected(centres, 8), centres // 3])
    assert len(np.unique(pairs, axis=0)) == 8
