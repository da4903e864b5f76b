"""What every architecture shares: the designs that it takes, and its ports."""

from __future__ import annotations

from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from boxplus.model.bp.fixed import FixedPoint
from boxplus.model.config import MAX_ITERATIONS
from boxplus.model.design import Design
from boxplus.model.errors import InputError


def hardware_arithmetic(design: Design) -> FixedPoint:
    """The design's arithmetic. Raises InputError, naming the setting, if no hardware runs it."""
    if not isinstance(design.arithmetic, FixedPoint):
        raise InputError(
            f"the hardware cannot run arithmetic {design.options['arithmetic']}: "
            "it computes in fixed point. Use arithmetic fixed"
        )
    if design.serial:
        raise InputError("the hardware cannot run schedule serial. Use schedule parallel")
    if not design.graph.checks:
        raise InputError(f"{design.code.name} has no checks, so a decoder would have no input")
    return design.arithmetic


def strength_range(design: Design) -> tuple[int, int] | None:
    """The least and the greatest memory strength, in eighths. None without relay."""
    if design.strengths is None:
        return None
    return int(design.strengths.min()), int(design.strengths.max())


def decoder_signature(design: Design) -> wiring.Signature:
    """A decoder's ports, beside `clk` and `rst`. Bit i is character i of a `01` line.

    A transfer happens on a rising edge with valid and ready both high. Results leave in order,
    and hold while they are stalled.
    """
    return wiring.Signature(
        {
            "in_valid": In(1),
            "in_ready": Out(1),
            "in_syndrome": In(design.graph.checks),
            "out_valid": Out(1),
            "out_ready": In(1),
            "out_estimate": Out(design.graph.bits),
            "out_converged": Out(1),
            "out_iterations": Out(MAX_ITERATIONS.bit_length()),
        }
    )
