import itertools
import json

import numpy as np
import pytest

from boxplus import InputError, load_code
from boxplus.model.codes import constructions
from boxplus.model.codes.catalogue import CATALOGUE

# n and k as published, then checks and edges.
SIZES = {
    "five": (5, 1, 4, 16),
    "steane": (7, 1, 6, 24),
    "steane7": (7, 1, 14, 56),
    "surface3": (9, 1, 8, 24),
    "surface5": (25, 1, 24, 80),
    "surface7": (49, 1, 48, 168),
    "hp129": (129, 28, 101, 596),
    "hp1922": (1922, 50, 1922, 11532),
    "bicycle256": (256, 32, 224, 3584),
    "gb126": (126, 28, 126, 1260),
    "gb254": (254, 28, 254, 2540),
    "gb900": (900, 50, 900, 7200),
    "bb72": (72, 12, 72, 432),
    "bb144": (144, 12, 144, 864),
    "bb288": (288, 12, 288, 1728),
}


@pytest.mark.parametrize("name", CATALOGUE)
def test_published_sizes(name):
    code = load_code(name)
    assert (code.n, code.k, code.checks, code.graph.edges) == SIZES[name]
    assert json.loads(CATALOGUE[name].parameters)[0][:2] == [code.n, code.k]
    assert (code.name, code.css) == (name, name != "five")


def _undetected_logical(code, weight):
    letters = [(1, 0), (0, 1)] if code.css else [(1, 0), (0, 1), (1, 1)]
    patterns = itertools.product(letters, repeat=weight)
    supports = np.array(list(itertools.combinations(range(code.n), weight)))
    for pattern in (p for p in patterns if len(set(p)) == 1 or not code.css):
        errors = np.zeros((len(supports), 2, code.n), np.uint8)
        errors[np.arange(len(supports))[:, None], :, supports] = pattern
        errors = errors.reshape(len(supports), -1)
        silent = errors[~code.syndrome(errors).any(axis=1)]
        if code.failed(silent, 0 * silent).any():
            return True
    return False


@pytest.mark.parametrize(
    ("name", "d"), [("five", 3), ("steane", 3), ("surface3", 3), ("surface5", 5)]
)
def test_distances_by_search(name, d):
    found = [_undetected_logical(load_code(name), weight) for weight in range(1, d + 1)]
    assert found == [False] * (d - 1) + [True]


def test_circulants_shift_right_and_add_modulo_two():
    assert constructions.circulant(4, [0, 1, 2, 6], 2).toarray().tolist() == [
        [1, 1, 0, 0],
        [0, 1, 1, 0],
    ]


def test_the_product_of_two_rings_is_the_toric_code():
    ring = constructions.circulant(5, [0, 1])
    code = constructions.hypergraph_product(ring, ring)
    assert (code.n, code.k, set(code.graph.check_degrees.tolist())) == (50, 2, {4})


def test_bivariate_bicycle_matches_its_definition():
    x = np.kron(np.roll(np.eye(12), 1, 1), np.eye(6))
    y = np.kron(np.eye(12), np.roll(np.eye(6), 1, 1))
    a, b = x @ x @ x + y + y @ y, y @ y @ y + x + x @ x
    assert load_code("bb144") == load_code(hx=np.hstack([a, b]), hz=np.hstack([b.T, a.T]))


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: load_code("gb127"), "Did you mean gb126"),
        (lambda: constructions.circulant(0, [0]), "size must be a whole number"),
        (lambda: constructions.circulant(5, [0.5]), "exponent must be a whole number"),
        (lambda: constructions.bicycle(5, [0, 1], [5]), "deleted row must be"),
        (lambda: constructions.bivariate_bicycle((10**5, 10**5), [], []), "more than the limit"),
    ],
)
def test_bad_parameters(build, message):
    with pytest.raises(InputError, match=message):
        build()
