"""boxplus under qldpc's error-rate estimators.

qldpc builds a decoder from a matrix S over GF(q), and asks it for an error e with `S @ e` equal to
a syndrome over GF(q). For a stabilizer code that matrix is [Z|X], with its halves swapped.
"""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from boxplus.model.codes import fields
from boxplus.model.codes.code import Code
from boxplus.model.codes.matrices import as_matrix, own_field
from boxplus.model.config import Config
from boxplus.model.decoder import Decoder
from boxplus.model.errors import InputError

__all__ = ["decoder_factory", "logical_error_rate_func"]


class _FieldDecoder:
    """A decoder whose syndromes and errors are vectors over GF(q)."""

    def __init__(self, matrix: Any, config: Config | None, classical: bool) -> None:
        q = fields.field_size(own_field(matrix), classical=classical)
        checks = as_matrix(matrix, "the matrix", q)
        if classical:
            code = Code.from_classical(checks, q=q)
        else:
            columns = checks.shape[1]
            try:
                code = Code.from_symplectic(checks[:, np.roll(range(columns), columns // 2)], q=q)
            except InputError as error:
                raise InputError(
                    f"qldpc's matrix is no [Z|X] ({error}). A CSSCode's own estimator hands over "
                    "one half at a time: call boxplus.qldpc.logical_error_rate_func to decode both "
                    "together, or pass classical=True"
                ) from None
        self._decoder = Decoder(code, config)
        self._place = np.arange(fields.degree(q))
        # The l checks of a row see tr(a^i s), where s is the row's syndrome.
        self._syndrome_bits = fields.traces(q)[fields.products(q)[:, 1 << self._place]]

    def decode(self, syndrome: ArrayLike) -> NDArray[np.int64]:
        bits = self._syndrome_bits[np.asarray(syndrome, np.int64)].ravel()
        estimate = self._decoder.decode(bits)[: self._decoder.code.graph.bits]
        return np.asarray(estimate.reshape(-1, len(self._place)) @ (1 << self._place), np.int64)


def decoder_factory(
    config: Config | None = None, *, classical: bool = False
) -> Callable[[Any], _FieldDecoder]:
    """What qldpc takes as `decoder=`.

    Args:
        config: The decoder's settings.
        classical: The matrix is that of a ClassicalCode, or one half of a CSSCode, and not [Z|X].
    """
    return functools.partial(_FieldDecoder, config=config, classical=classical)


def logical_error_rate_func(
    code: Any, num_samples: int, *args: Any, config: Config | None = None, **options: Any
) -> Any:
    """qldpc's `code.get_logical_error_rate_func(num_samples, ...)`, decoded by boxplus.

    A CSSCode is decoded whole, as any other stabilizer code. Its own method would decode the X and
    Z halves apart, and lose what a Y error tells about both.
    """
    from qldpc.codes import ClassicalCode, QuditCode

    if not isinstance(code, ClassicalCode | QuditCode):
        raise InputError(f"expected a qldpc code, not {type(code).__name__}")
    classical = isinstance(code, ClassicalCode)
    estimator = (ClassicalCode if classical else QuditCode).get_logical_error_rate_func
    decoder = decoder_factory(config, classical=classical)
    return estimator(code, num_samples, *args, decoder=decoder, **options)
