"""The integer functions against real arithmetic and against values worked out by hand."""

import numpy as np
import pytest

from boxplus.model.bp.fixed import FixedPoint, shift_rounding
from boxplus.model.bp.nodes import VariableKind, check_node, leave_one_out, variable_node
from boxplus.model.bp.strengths import memory_strengths, splitmix64

FORMATS = pytest.mark.parametrize(
    "fixed",
    [
        FixedPoint(3, -1),
        FixedPoint(4, 0),
        FixedPoint(5, 1),
        FixedPoint(5, 0.625, 1),
        FixedPoint(8, 3, 2),
    ],
    ids=str,
)


def test_rounding_is_half_up():
    assert [shift_rounding(value, 2) for value in (-6, -3, -2, 1, 2, 6)] == [-1, -1, 0, 0, 1, 2]


def test_table_by_hand():
    # 4 ln(1 + e^(-d/4)) is 2.77, 2.30, 1.90, 1.55, 1.25, 1.01, 0.81, 0.64, 0.51, 0.40.
    assert FixedPoint(4, 0).table.tolist() == [3, 2, 2, 2, 1, 1, 1, 1, 1, 0]


@FORMATS
def test_jacobian_log_is_the_nearest_fine_value(fixed):
    x, y = np.mgrid[-300:300:7, -300:300]
    exact = np.logaddexp(x * fixed.fine_step, y * fixed.fine_step) / fixed.fine_step
    assert abs(fixed.jacobian_log(x, y) - exact).max() <= 0.5


@FORMATS
def test_box_plus_follows_the_tanh_rule(fixed):
    a, b = np.mgrid[: fixed.certain, : fixed.certain]
    unit = fixed.step / 2**fixed.guard_bits
    exact = 2 * np.arctanh(np.tanh(a * unit / 2) * np.tanh(b * unit / 2)) / unit
    result = fixed.box_plus(a, b)
    # Half a step from the last rounding, and an eighth from each table entry.
    assert abs(result - exact).max() <= 0.75
    assert (result == result.T).all()
    assert ((result >= 0) & (result <= np.minimum(a, b))).all()


@FORMATS
def test_certainty_is_the_identity(fixed):
    every = np.arange(fixed.certain + 1)
    np.testing.assert_array_equal(fixed.box_plus(every, fixed.certain), every)


def test_min_sum():
    assert FixedPoint(5, 1, rule="min-sum").box_plus(np.array([3, 9]), 4).tolist() == [3, 4]


def test_normalize_by_hand():
    # At a step of 1/2, beta 2.75 is 5.5 steps: 6 steps leave a half, which rounds up.
    offset = FixedPoint(5, 1, beta=2.75).normalize(np.array([0, 5, 6, 7, 14, 15]))
    assert offset.tolist() == [0, 0, 1, 2, 9, 15]
    assert FixedPoint(4, 0, alpha=1.25).normalize(np.arange(8)).tolist() == [0, 1, 2, 2, 3, 4, 5, 7]
    assert FixedPoint(4, 0, 1, alpha=0.5).normalize(np.array([1, 7, 8])).tolist() == [1, 7, 7]


def test_saturation_is_symmetric():
    assert FixedPoint(4, 0).saturate(np.array([-9, -8, -7, 7, 8])).tolist() == [-7, -7, -7, 7, 7]


def test_recall_by_hand():
    totals, strengths = np.array([4, -4, -5, 99, -99]), np.array([1, 1, 1, 7, 7])
    assert FixedPoint(4, 0).recall(totals, strengths).tolist() == [1, 0, -1, 27, -28]


def test_order_of_the_tree():
    assert leave_one_out(lambda a, b: f"({a}{b})", list("abcde"), "") == [
        "((e(cd))b)",
        "((e(cd))a)",
        "((e(ab))d)",
        "((e(ab))c)",
        "((ab)(cd))",
    ]


@FORMATS
@pytest.mark.parametrize("degree", [1, 2, 3, 6, 11])
def test_padding_a_check_changes_nothing(fixed, degree):
    random = np.random.default_rng(degree)
    messages = random.integers(-fixed.limit, fixed.limit + 1, (degree, 300))
    syndrome = random.integers(0, 2, 300)
    padded = np.vstack([messages, np.full((7, 300), fixed.limit)])
    expected = check_node(fixed, messages, syndrome)
    np.testing.assert_array_equal(check_node(fixed, padded, syndrome)[:degree], expected)


def test_check_signs():
    fixed, messages = FixedPoint(5, 1, rule="min-sum"), np.array([[4, 4], [-2, -2], [9, 9]])
    assert check_node(fixed, messages, np.array([0, 1])).T.tolist() == [[-2, 4, -2], [2, -4, 2]]


def test_ties_go_to_an_error_and_then_to_the_lowest_value():
    fixed = FixedPoint(5, 0)
    # One edge sees the x bit and one the z bit. The prior is 3 steps.
    kind = VariableKind((1, 2), (0, 12, 12, 12))
    cases = {(-2, 0): 0, (-3, 0): 1, (0, -3): 2, (-3, 1): 1, (-2, -1): 3, (-5, 0): 1, (0, -5): 2}
    result = variable_node(fixed, kind, np.array(list(cases)).T)
    assert result.decision.tolist() == list(cases.values())
    # With only an edge that sees both, X ties with Z.
    assert variable_node(fixed, VariableKind((3,), kind.costs), np.array([[-9]])).decision == 1


def test_a_tie_in_the_factored_form_goes_to_an_error():
    kind = VariableKind((1, 2, 4), (0, *[12] * 7), excess=12)
    cases = {(-2, 0, 0): 0, (-3, 0, 0): 1, (-1, 5, -1): 0, (-1, 5, -2): 5, (-1, -1, -1): 7}
    result = variable_node(FixedPoint(5, 0), kind, np.array(list(cases)).T)
    assert result.decision.tolist() == list(cases.values())


def test_an_edge_is_saturated_after_the_subtraction():
    result = variable_node(FixedPoint(4, 0), VariableKind((1, 1), (0, 8)), np.array([[7], [4]]))
    assert result.messages.ravel().tolist() == [6, 7]


def test_splitmix64_gives_its_published_outputs():
    first = splitmix64(1234567, np.arange(3, dtype=np.uint64)).tolist()
    assert first == [6457827717110365317, 3203168211198807973, 9817491932198370423]


def test_memory_strengths_follow_their_definition():
    def draw(seed, index):
        word = (seed + (index + 1) * 0x9E3779B97F4A7C15) % 2**64
        word = (word ^ word >> 30) * 0xBF58476D1CE4E5B9 % 2**64
        word = (word ^ word >> 27) * 0x94D049BB133111EB % 2**64
        return word ^ word >> 31

    later = [[-2 + draw(7, leg * 2**32 + n) % 8 for n in range(20)] for leg in (1, 2)]
    assert memory_strengths(7, 3, 20, 1, -2, 5).tolist() == [[1] * 20, *later]
