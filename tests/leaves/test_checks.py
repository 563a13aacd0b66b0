import math

import numpy as np
import pytest

import fastspn as spn
from fastspn.checks import check_amount, check_count, check_fraction, check_limit


@pytest.mark.parametrize("check", [check_amount, check_count, check_fraction])
@pytest.mark.parametrize("value", [0, -1, math.nan, math.inf, 10**400, True, "1", None, 1j, [1]])
def test_what_no_option_may_be(check, value):
    with pytest.raises(spn.ModelError, match=r"^size must be a .{,160}$"):
        check("size", value)


@pytest.mark.parametrize("value", [1000, 1e3, np.int32(1000), np.float32(1000)])
def test_a_count_is_an_int_however_it_is_written(value):
    assert repr(check_count("size", value)) == "1000"


def test_the_ends_of_each_range():
    assert check_count("size", 0, least=0) == check_amount("size", 0, zero=True) == 0
    assert check_limit("size", math.inf, 1) == check_limit("size", 10**400, 1) == math.inf
    with pytest.raises(spn.ModelError, match="from 1 to 5, not 6"):
        check_count("size", 6, most=5)
    with pytest.raises(spn.ModelError, match="1 or more, not nan"):
        check_limit("size", math.nan, 1)
