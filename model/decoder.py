"""The decoder that programs use."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from boxplus.model.bp import reference
from boxplus.model.bp.reference import Decoded, Iteration
from boxplus.model.codes.code import Code
from boxplus.model.codes.matrices import as_shots
from boxplus.model.config import Config
from boxplus.model.design import resolve
from boxplus.model.errors import InputError
from boxplus.model.graph import Bits

if TYPE_CHECKING:
    from boxplus.model.kernel.runner import Kernel


class Decoder:
    """Belief propagation for one code and one config. Configure once, then decode batches.

    Syndrome bit m belongs to row m of the code. An estimate on n qubits is 2n bits, `[x|z]`,
    followed by one bit for each check if faulty syndrome bits are decoded. A decoder keeps no
    state between calls, may be shared by threads, and pickles.

    Attributes:
        code: The code.
        design: The config resolved against the code: the graph, tables and widths.
    """

    def __init__(self, code: Code, config: Config | None = None) -> None:
        self.code = code
        self.design = resolve(code, Config() if config is None else config)

    @property
    def config(self) -> Config:
        """The config, with every choice made."""
        return self.design.config

    def decode(self, syndrome: ArrayLike) -> Bits:
        """One (checks,) syndrome to its (bits,) uint8 estimate."""
        estimate: Bits = self._kernel.decode(self._checked(syndrome, single=True)).estimates[0]
        return estimate

    def decode_batch(self, syndromes: ArrayLike) -> Bits:
        """(shots, checks) syndromes to (shots, bits) uint8 estimates, on the calling thread."""
        return self.decode_detailed(syndromes).estimates

    def decode_detailed(self, syndromes: ArrayLike) -> Decoded:
        """As `decode_batch`, with each shot's `converged` flag, `iterations` and `legs`."""
        return self._kernel.decode(self._checked(syndromes))

    def decode_reference(self, syndromes: ArrayLike) -> Decoded:
        """As `decode_detailed`, by the slow NumPy model that defines the behavior."""
        return reference.decode(self.design, self._checked(syndromes))

    def trace(self, syndrome: ArrayLike) -> list[Iteration]:
        """Every message and belief of every iteration on one (checks,) syndrome."""
        return reference.trace(self.design, self._checked(syndrome, single=True)[0])

    def __getstate__(self) -> dict[str, Any]:
        # The kernel's tables are quicker to rebuild than to send.
        return {"code": self.code, "design": self.design}

    @cached_property
    def _kernel(self) -> Kernel:
        # Numba takes half a second to import, and Verilog export has no use for it.
        from boxplus.model.kernel.runner import Kernel

        return Kernel(self.design)

    def _checked(self, syndromes: ArrayLike, *, single: bool = False) -> Bits:
        """(shots, checks) bits, from a batch or from one syndrome."""
        checks = self.design.graph.checks
        try:
            batch = as_shots(syndromes, "a syndrome", checks)
        except InputError as error:
            lengths = {self.code.n, self.code.graph.bits}
            if any(str(error).endswith(f"bits, not {length}") for length in lengths):
                raise InputError(f"{error}. For an error, take code.syndrome(error)") from None
            raise
        if single and np.ndim(syndromes) != 1:
            raise InputError(f"expected one syndrome of shape ({checks},); decode_batch takes many")
        return batch
