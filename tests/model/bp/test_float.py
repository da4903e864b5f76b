"""The double-precision decoder against published answers and independent implementations."""

import itertools
from dataclasses import replace

import numpy as np
import pytest

from boxplus import Code, Config, Decoder, load_code, sweep
from boxplus.model.bp.floating import truncate
from boxplus.model.bp.nodes import variable_node
from boxplus.model.codes.paulis import to_paulis
from tests.model.bp import naive, naive_css

BODIES = pytest.mark.parametrize("body", ["decode_reference", "decode_detailed"])
FIVE = ["XZZXI", "IXZZX", "XIXZZ", "ZXIXZ"]
THREE_TYPES = ["XXXXII", "ZZZZII", "IIYYYY", "IIIIXX", "YYIIII"]


def double(code, **options):
    return Decoder(code, Config(arithmetic="float", **options))


def errors_of_weight(code, weight):
    places = np.array(list(itertools.combinations(range(code.n), weight)))
    kinds = np.array(list(itertools.product((1, 2, 3), repeat=weight)))
    values = np.zeros((len(places) * len(kinds), code.n), np.uint8)
    rows = np.arange(len(values))[:, None]
    values[rows, np.repeat(places, len(kinds), axis=0)] = np.tile(kinds, (len(places), 1))
    return np.hstack([values & 1, values >> 1])


def failures(decoder, errors, body="decode_detailed"):
    result = getattr(decoder, body)(decoder.code.syndrome(errors))
    return int((~result.converged | decoder.code.failed(errors, result.estimates)).sum())


@BODIES
def test_steane_converges_wrongly_as_in_the_paper(body):
    code = load_code("steane")
    error = np.zeros((1, 14), np.uint8)
    error[0, [4, 11]] = 1
    result = getattr(double(code, eps0=0.1), body)(code.syndrome(error))
    assert result.converged[0]
    assert to_paulis(result.estimates) == ["IIYYYYI"]
    assert code.failed(error, result.estimates)[0]


@BODIES
def test_steane7_corrects_all_that_can_be(body):
    code = load_code("steane7")
    decoder = double(code, eps0=0.1, max_iter=10)
    assert failures(decoder, errors_of_weight(code, 1), body) == 0
    assert failures(decoder, errors_of_weight(code, 2), body) == 189 - 42


@BODIES
@pytest.mark.parametrize(("beta", "fails"), [(0, True), (0.5, False)])
def test_hp129_weight_one(body, beta, fails):
    """In the paper, plain BP does badly, and the offset brings it near a lookup table."""
    code = load_code("hp129")
    decoder = double(code, eps0=0.02, max_iter=3, beta=beta)
    assert (failures(decoder, errors_of_weight(code, 1), body) > 0) == fails


@pytest.mark.parametrize(("weight", "beta", "stride"), [(1, 0, 1), (2, 0.5, 37)])
def test_hp129_equals_a_second_implementation(weight, beta, stride):
    code, options = load_code("hp129"), {"eps0": 0.02, "max_iter": 3, "beta": beta}
    errors = errors_of_weight(code, weight)[::stride]
    estimates, _ = naive_css.decode(code.stabilizers.toarray(), 2, errors, **options)
    assert code.failed(errors, estimates).sum() > 20
    assert np.array_equal(double(code, **options).decode_batch(code.syndrome(errors)), estimates)


def test_hp129_best_possible_share_of_weight_two():
    code = load_code("hp129")
    errors = np.vstack([errors_of_weight(code, weight) for weight in (1, 2)])
    syndromes = np.packbits(code.syndrome(errors), axis=1)
    _, first, same = np.unique(syndromes, axis=0, return_index=True, return_inverse=True)
    # A table that answers each syndrome with its lightest error.
    corrected = ~code.failed(errors, errors[first][same.ravel()]) & syndromes.any(axis=1)
    assert corrected[:387].all()
    # The paper gives only the percentage.
    assert round(100 * corrected[387:].mean(), 2) == 98.73
    assert corrected[387:].sum() == 73_359


@pytest.mark.parametrize(
    ("eps", "published"),
    [(0.08, 0.218), (0.06, 5.53e-2), (0.05, 1.95e-2), (0.04, 3.77e-3), (0.03, 7.92e-4)],
)
def test_gb126_agrees_with_feedback_gnns_curve(eps, published):
    """From examples/QLDPC.ipynb of gongaa/Feedback-GNN, with at least 100 failures a point."""
    config = Config(arithmetic="float", alpha=1.25, eps0=0.1, max_iter=64)
    [point] = sweep(load_code("gb126"), config, eps, max_errors=100, seed=1, workers=1)
    error = np.hypot(published / 10, point.rate / point.counts.errors**0.5)
    assert abs(point.rate - published) < 3 * error


@pytest.mark.parametrize("rows", [FIVE, THREE_TYPES])
@pytest.mark.parametrize("schedule", ["parallel", "serial"])
def test_equals_vector_message_bp(rows, schedule):
    priors = np.random.default_rng(1).dirichlet([20, 1, 1, 1], len(rows[0]))
    decoder = double(Code.from_paulis(rows), priors=priors, max_iter=4, schedule=schedule)
    syndromes = list(itertools.product((0, 1), repeat=len(rows)))[::2]
    expected = [naive.vector_bp(rows, priors, s, 4, schedule == "serial") for s in syndromes]
    assert len({iterations for _, iterations in expected}) > 1
    for result in decoder.decode_reference(syndromes), decoder.decode_detailed(syndromes):
        assert list(zip(to_paulis(result.estimates), result.iterations, strict=True)) == expected


def test_marginals_on_a_tree_are_exact():
    rows = ["XYZIII", "IIZXII", "IIIXYI", "IYIIIZ", "IIIIYI"]
    priors = np.random.default_rng(2).dirichlet([6, 1, 1, 1], 6)
    # A violated check on no qubit keeps the decoder from stopping early.
    code = Code.from_paulis([*rows, "IIIIII"])
    decoder = double(code, priors=priors, max_iter=6)
    for syndrome in ([1, 0, 1, 1, 0], [0, 1, 1, 0, 1]):
        steps = decoder.trace([*syndrome, 1])
        assert len(steps) == 6
        probabilities = np.exp(-np.array(steps[-1].beliefs))[:, [0, 1, 3, 2]]
        probabilities /= probabilities.sum(axis=1, keepdims=True)
        np.testing.assert_allclose(
            probabilities, naive.marginals(rows, priors, syndrome), atol=1e-12
        )


@pytest.mark.parametrize("q", [4, 8])
def test_factored_node_equals_general(q):
    design = double(load_code("steane", q=q), eps0=0.05).design
    for kind in design.kinds:
        assert kind.excess is not None
        messages = np.random.default_rng(3).normal(0, 4, (len(kind.masks), 200))
        factored = variable_node(design.arithmetic, kind, messages)
        general = variable_node(design.arithmetic, replace(kind, excess=None), messages)
        np.testing.assert_allclose(factored.messages, general.messages, atol=1e-11)
        np.testing.assert_array_equal(factored.decision, general.decision)
        assert 0 < np.count_nonzero(factored.decision) < 200


@BODIES
def test_messages_stay_finite(body):
    code = load_code("bb144")
    decoder = double(code, eps0=0.001, max_iter=100)
    # One violated check can be caused by no error, so all 100 iterations run.
    syndrome = np.eye(144, dtype=np.uint8)[0]
    last = decoder.trace(syndrome)[-1]
    assert np.isfinite([last.to_checks, last.to_variables]).all()
    assert abs(last.to_checks).max() == 300
    result = getattr(decoder, body)([syndrome])
    assert (result.converged[0], result.iterations[0]) == (False, 100)
    np.testing.assert_array_equal(result.estimates[0], last.estimate)


def test_truncation_keeps_a_sign_and_fraction_bits():
    # 6.875 is 1.10111 (binary) times 4.
    assert [truncate(6.875, bits) for bits in (3, 4, 5, 6)] == [6, 6.5, 6.75, 6.875]
    assert truncate(-6.875 / 1024, 4) == -6.5 / 1024
    assert truncate(0.0, 4) == 0


def test_significand_truncates_the_prior_and_every_message():
    code = load_code("steane7")
    decoder = Decoder(code, Config(arithmetic="significand", bits=4, eps0=0.1, alpha=1.3))
    assert decoder.design.kinds[0].costs == (0, 3.25, 3.25, 3.25)  # ln 27 = 3.296
    steps = decoder.trace(np.eye(14, dtype=np.uint8)[0])
    fractions = np.frexp([(step.to_checks, step.to_variables) for step in steps])[0] * 16
    np.testing.assert_array_equal(fractions, fractions.round())
    assert (fractions % 2).any(axis=(0, 2)).all()
