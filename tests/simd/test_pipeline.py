"""The shortened compile leaves numba as it was, for a program that has numba code of its own."""

import numba
import pytest

from streamenh.simd.pipeline import jit, jit_helper


@jit_helper
def scaled(value, factor):
    return max(value, 0) * factor


def test_one_operator_keeps_each_of_its_types_through_a_compile():
    usual = numba.types.Function.get_call_type
    results = jit(lambda whole, part: (scaled(whole, whole), scaled(part, whole), whole * whole, part * part))(3, 0.5)
    assert [(type(each), each) for each in results] == [(int, 9), (float, 1.5), (int, 9), (float, 0.25)]
    assert numba.types.Function.get_call_type is usual


def test_a_compile_that_fails_leaves_numba_as_it_was():
    usual = numba.types.Function.get_call_type
    with pytest.raises(numba.TypingError):
        jit(lambda value: scaled(value, None))(1)
    assert numba.types.Function.get_call_type is usual
    assert numba.njit(lambda value: max(value, 0) * 2)(4) == 8
