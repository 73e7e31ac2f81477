import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from simpy_select._tables.codes import factorized


def agrees_with_pandas(keys):
    codes, firsts = factorized(keys)
    return (codes == pd.factorize(keys)[0]).all() and list(firsts) == list(pd.Series(keys).drop_duplicates().index)


@given(st.lists(st.integers(0, 5) | st.integers(-(2**63), 2**63 - 1)), st.sampled_from([np.int64, np.uint64]))
def test_codes_follow_first_appearance(keys, kind):
    assert agrees_with_pandas(np.array(keys * 2, np.int64).view(kind))


@pytest.mark.parametrize("distinct", [3, 1000, 10**9])
@pytest.mark.parametrize("shift", [0, 32, 44])
def test_many_keys_that_share_slots_stay_apart(distinct, shift):
    assert agrees_with_pandas(np.random.default_rng(0).integers(distinct, size=50_000) << shift)
