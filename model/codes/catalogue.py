"""Well-known codes, built from their constructions when asked for."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, partial

from boxplus.model.codes.code import Code
from boxplus.model.codes.constructions import (
    bicycle,
    bivariate_bicycle,
    circulant,
    generalized_bicycle,
    hypergraph_product,
    rotated_surface,
)


@dataclass(frozen=True)
class Entry:
    """A code's [[n,k,d]], with the distance as its authors give it, and how to build it."""

    parameters: str
    description: str
    build: Callable[[], Code]


def _steane(rows: int) -> Code:
    h = circulant(7, [0, 2, 3, 4], rows)
    return Code.from_css(h, h)


def _hp129() -> Code:
    return hypergraph_product(circulant(7, [0, 2, 3, 4], 3), circulant(15, [0, 1, 3, 7], 8))


def _hp1922() -> Code:
    return hypergraph_product(circulant(31, [0, 2, 5]), circulant(31, [0, 2, 5]))


def _bicycle256() -> Code:
    # As Lai and Kuo list them, counted from 1.
    ones = [1, 3, 9, 59, 68, 69, 107, 112]
    deleted = [1, 2, 12, 59, 60, 68, 70, 73, 74, 76, 91, 92, 100, 115, 117, 120]
    return bicycle(128, [bit - 1 for bit in ones], [row - 1 for row in deleted])


def _bb(shape: tuple[int, int], y1: int, y2: int) -> Code:
    return bivariate_bicycle(shape, [(3, 0), (0, y1), (0, y2)], [(0, 3), (1, 0), (2, 0)])


_GB = "Generalized bicycle (Panteleev and Kalachev)"
_BB = "Bivariate bicycle (Bravyi et al.)"

CATALOGUE = {
    "five": Entry(
        "[[5,1,3]]",
        "The five-qubit code; not CSS",
        partial(Code.from_paulis, ["XZZXI", "IXZZX", "XIXZZ", "ZXIXZ"]),
    ),
    "steane": Entry("[[7,1,3]]", "Steane's code", partial(_steane, 3)),
    "steane7": Entry("[[7,1,3]]", "Steane's code with all 7 cyclic shifts", partial(_steane, 7)),
    **{
        f"surface{d}": Entry(f"[[{d * d},1,{d}]]", "Rotated surface", partial(rotated_surface, d))
        for d in (3, 5, 7)
    },
    "hp129": Entry("[[129,28,3]]", "Hypergraph product of two BCH codes", _hp129),
    "hp1922": Entry("[[1922,50,16]]", "Hypergraph product (Panteleev and Kalachev)", _hp1922),
    "bicycle256": Entry("[[256,32]]", "Bicycle (Lai and Kuo)", _bicycle256),
    "gb126": Entry(
        "[[126,28,8]]",
        _GB,
        partial(generalized_bicycle, 63, [0, 1, 14, 16, 22], [0, 3, 13, 20, 42]),
    ),
    "gb254": Entry(
        "[[254,28]]",
        _GB,
        partial(generalized_bicycle, 127, [0, 15, 20, 28, 66], [0, 58, 59, 100, 121]),
    ),
    "gb900": Entry(
        "[[900,50,15]]",
        _GB,
        partial(generalized_bicycle, 450, [0, 97, 372, 425], [0, 50, 265, 390]),
    ),
    "bb72": Entry("[[72,12,6]]", _BB, partial(_bb, (6, 6), 1, 2)),
    "bb144": Entry("[[144,12,12]]", f"{_BB}: the gross code", partial(_bb, (12, 6), 1, 2)),
    "bb288": Entry("[[288,12,18]]", _BB, partial(_bb, (12, 12), 2, 7)),
}


@cache
def catalogue_code(name: str) -> Code:
    entry = CATALOGUE[name]
    return replace(entry.build(), name=name, origin=f"catalogue: {entry.description}")
