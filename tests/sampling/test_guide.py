"""The guided search against NumPy's."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from gammapair.sampling.guide import first_above, guide_to


@given(
    st.lists(st.just(0) | st.floats(1e-12, 1), min_size=1, max_size=60).filter(any),
    st.floats(0, 1, exclude_max=True),
)
def test_it_finds_the_bin_of_any_share(weights, share):
    below = np.cumsum(weights) / np.cumsum(weights)[-1]
    for value in (share, *below[below < 1]):
        assert first_above(below, guide_to(below), value) == np.searchsorted(below, value, "right")
