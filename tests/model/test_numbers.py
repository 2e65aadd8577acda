from fractions import Fraction

import pytest
from gmpy2 import mpq

from ftbatch.errors import ModelError
from ftbatch.model.numbers import fraction_text, parse_number, to_float


@pytest.mark.parametrize("text", ["0.01", "1e-3", "1/3", "+0.5", ".5", "5.", "1.000000E-07", "007", "-2.5e+2", "0"])
def test_a_number_is_exactly_what_is_written(text):
    assert parse_number(text) == Fraction(text)


@pytest.mark.parametrize(
    "text", ["", ".", "1e", "1e-3x", "nan", "inf", "0x10", "1_0", "1/0", "0,5", "1e-99999999", "\u0661", "9" * 2000]
)
def test_other_text_is_refused(text):
    with pytest.raises(ModelError):
        parse_number(text)


def test_a_fraction_prints_past_pythons_limit_on_digits():
    assert fraction_text(mpq(1, 10**5000)) == "1/1" + "0" * 5000
    assert fraction_text(mpq(1)) == "1/1"


def test_rounding_to_a_float_never_raises():
    assert [to_float(mpq(*x)) for x in [(7, 25), (1, 10**400), (10**400, 1)]] == [0.28, 0.0, float("inf")]
