import pickle

import numpy as np
import pytest

from boxplus import Code, Config, ConfigWarning, Decoder, InputError, Noise, load_code
from boxplus.model.config import overlay


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"bits": 2}, "bits must be a whole number from 3 to 16, not 2"),
        ({"bits": 17}, "bits must"),
        ({"bits": 4.5}, "bits must"),
        ({"bits": None}, "bits must"),
        ({"max_iter": 0}, "max_iter must be a whole number from 1"),
        ({"max_iter": True}, "max_iter must"),
        ({"max_iter": 65536}, "max_iter must"),
        ({"eps0": 0}, "eps0 must be a number above 0 and below 1"),
        ({"eps0": 1.5}, "eps0 must"),
        ({"eps0": float("nan")}, "eps0 must"),
        ({"alpha": 0}, "alpha must"),
        ({"beta": -1}, "beta must"),
        ({"rule": "minsum"}, "rule must be jacobian or min-sum"),
        ({"bias0": "1:1"}, "three weights"),
        ({"bias0": (0, 0, 0)}, "three weights"),
        ({"bias0": (1, float("nan"), 1)}, "three weights"),
        ({"priors": [0.1, 1.1]}, "row 2 holds 1.1"),
        ({"priors": [0.1, float("nan")]}, "row 2 holds nan"),
        ({"priors": [[0.1], [0.1, 0.2]]}, "rows of one length"),
        ({"legs": 3}, "legs needs relay"),
        ({"relay": "maybe"}, "true or false"),
        ({"relay": True, "legs": 2, "solutions": 3}, "solutions .3. exceeds legs"),
        ({"relay": True, "legs": 4000}, "legs times leg_iter is 120000"),
        ({"relay": True, "gamma0": 0.1}, "multiple of 1/8"),
        ({"relay": True, "gamma_min": 0.75}, "exceeds gamma_max"),
    ],
    ids=str,
)
def test_refuses(options, cause):
    with pytest.raises(InputError, match=cause):
        Config(**options)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"priors": [0.1] * 6}, "6 rows, but steane has 7"),
        ({"priors": [[0.1] * 2] * 7}, "2 columns"),
        ({"priors": [[0.4] * 3] * 7}, "row 1 adds up to 1.2, more than 1"),
        ({"priors": [[0.2] * 4] * 7}, "row 1 adds up to 0.8, not 1"),
        ({"priors": [[0.1] * 3] * 7, "bias0": "1:1:2"}, "bias0 does not apply"),
    ],
)
def test_refuses_priors_that_do_not_fit_the_code(options, cause):
    with pytest.raises(InputError, match=cause):
        Decoder(load_code("steane"), Config(**options))


def test_numpy_scalars_are_numbers():
    config = Config(bits=np.int64(5), eps0=np.float32(0.25), relay=np.True_, legs=np.uint8(200))
    assert config == Config(bits=5, eps0=0.25, relay=True, legs=200)
    assert type(config.bits) is int
    assert hash(pickle.loads(pickle.dumps(config))) == hash(config)


def test_max_iter_beside_relay_warns():
    with pytest.warns(ConfigWarning, match="legs and leg_iter replace it"):
        Config(relay=True, max_iter=5)


def test_the_defaults():
    """Programs rely on these, so they never change."""
    code = load_code("gb126")
    shared = {"arithmetic": "fixed", "bits": 6, "frac_bits": 2, "guard_bits": 0, "eps0": 0.03}
    shared |= {"beta": 0, "rule": "jacobian", "schedule": "parallel"}
    assert Decoder(code).design.options == shared | {"alpha": 1, "max_iter": 32, "relay": False}
    assert Decoder(code, Config(relay=True)).design.options == shared | {
        "alpha": 1.125, "relay": True, "legs": 100, "leg_iter": 30, "solutions": 1,
        "gamma0": 0, "gamma_min": -0.25, "gamma_max": 0.625, "relay_seed": 0,
    }  # fmt: skip
    steps = [Decoder(code, Config(bits=bits)).config.frac_bits for bits in range(3, 17)]
    assert steps == [-1, 0, 1, 2, 2, 3, 3, 4, 4, 5, 5, 6, 6, 6]
    assert Decoder(load_code("bicycle256")).config.guard_bits == 1


def test_the_defaults_follow_the_highest_check_degree():
    def chosen(degree, **options):
        code = Code.from_classical([[1] * degree, [1] + [0] * (degree - 1)])
        return Decoder(code, Config(**options)).config

    assert [chosen(degree).guard_bits for degree in (10, 11)] == [0, 1]
    assert chosen(11, rule="min-sum").guard_bits == 0
    # Steps of 1/4 reach 7.75. The prior's 7.26 plus 0.2 ln d passes that between 11 and 12.
    assert [chosen(degree, eps0=0.0007).frac_bits for degree in (11, 12)] == [2, 1]


@pytest.mark.parametrize(
    "options", [{"bits": 4}, {"arithmetic": "float"}, {"relay": True}, {"priors": [0.1] * 7}]
)
def test_a_resolved_config_resolves_to_itself(options):
    first = Decoder(load_code("steane"), Config(**options))
    again = Decoder(first.code, first.config)
    assert (again.design.options, again.design.kinds) == (first.design.options, first.design.kinds)


def test_the_three_forms_of_a_qubit_prior_agree():
    code, expected = load_code("steane"), np.log(0.88 / np.array([0.88, 0.02, 0.06, 0.04]))
    for options in (
        {"eps0": 0.12, "bias0": "1:2:3"},
        {"priors": [0.12] * 7, "bias0": (1, 2, 3)},
        {"priors": [[0.02, 0.04, 0.06]] * 7},
        {"priors": [[0.88, 0.02, 0.04, 0.06]] * 7},
    ):
        kind = Decoder(code, Config(arithmetic="float", **options)).design.kinds[0]
        np.testing.assert_allclose(kind.costs, expected)


def test_a_bias_needs_qubits():
    with pytest.raises(InputError, match="needs a qubit code"):
        Noise(0.1, "1:1:2").distributions(load_code("steane", q=4))


def test_given_options_push_out_the_stored_ones_they_replace():
    assert overlay({"bits": 4, "max_iter": 9}, {"relay": True}) == {"bits": 4, "relay": True}
    assert overlay({"relay": True, "legs": 9}, {"relay": False}) == {"relay": False}
    assert overlay({"priors": [0.1], "bits": 4}, {"eps0": 0.2, "bits": 5}) == {
        "eps0": 0.2,
        "bits": 5,
    }
