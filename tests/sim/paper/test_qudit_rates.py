import pytest

from tests.benchmarks.qudit_rates import AGREEMENT, CASES, deviation, measure


@pytest.mark.parametrize("case", CASES, ids=lambda case: f"{case.code}-{case.errors}")
def test_q4_rates_agree_with_an_independent_implementation(case):
    assert abs(deviation(case, measure(case, "float", 1).counts)) <= AGREEMENT


def test_the_comparison_tells_offset_from_plain():
    plain, offset = CASES[2:]
    assert deviation(offset, measure(plain, "float", 0.5).counts) > AGREEMENT
