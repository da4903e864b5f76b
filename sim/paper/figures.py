"""What each figure measures. Settings that the paper leaves open are marked as ours."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

# The paper gives no value of alpha. These are ours, by q.
_ALPHA = {2: 1.25, 4: 1.5}
_OFFSET = {"beta": 2.75, "eps0": 0.005}
_HP = {"eps0": 0.02, "max_iter": 3}
_HP_OFFSET = _HP | {"beta": 0.5}
# Fixed point is the faster by about this factor, so it gets as many more shots.
_FIXED_GAIN = 8


@dataclass(frozen=True)
class Line:
    """One decoder.

    Attributes:
        label: Its name in the legend and the tables.
        options: `Config`'s, in double precision unless they say otherwise, or a baseline's.
            Without `eps0`, the prior follows the channel.
        style: Matplotlib's. A line without one is measured and listed, but not drawn.
        decoder: `boxplus`, `linear` or `cbp`.
    """

    label: str
    options: dict[str, Any]
    style: dict[str, Any] | None = None
    decoder: str = "boxplus"


@dataclass(frozen=True)
class Series:
    """Decoders that run on the same errors, and their quick budget for a point or a weight.

    `code` is a catalogue name, or the r of the paper's Steane code H^(r).
    """

    code: str | int
    q: int
    rates: Sequence[float]
    lines: Sequence[Line]
    shots: int
    errors: int = 100
    method: str = "direct"


@dataclass(frozen=True)
class RateFigure:
    """Logical error rates against `eps` or `bits`, with bounded-distance curves (N, t, shares)."""

    title: str
    series: Sequence[Series]
    bdd: Sequence[tuple[int, int, Sequence[float]]] = ()
    x: str = "eps"


def _style(color: int, marker: str = "o", *, dashed: bool = False) -> dict[str, Any]:
    style = {"color": f"C{color}", "marker": marker}
    return style | {"linestyle": "--", "fillstyle": "none"} if dashed else style


def _fixed(line: Line, marker: str = "x") -> Line:
    """The same settings in boxplus's default fixed point."""
    style = {"color": "black", "marker": marker, "linewidth": 0.9, "zorder": 3}
    return Line(f"{line.label}, fixed point", line.options | {"arithmetic": "fixed"}, style)


def _with_fixed(series: Series, line: Line, marker: str = "x") -> list[Series]:
    fixed = replace(series, lines=[_fixed(line, marker)], shots=series.shots * _FIXED_GAIN)
    return [series, fixed]


def _truncated(bits: int) -> dict[str, Any]:
    return _HP_OFFSET | {"arithmetic": "significand", "bits": bits}


def _linear(label: str, offset: float, bits: int, style: dict[str, Any]) -> Line:
    return Line(label, _HP | {"beta": math.log(offset), "bits": bits}, style, "linear")


def _hp129_series(rates: Sequence[float], lines: Sequence[Line]) -> Series:
    # 3,000 failures are more than a good decoder has among all errors of weight 2.
    errors = 3000 if lines[0].decoder == "boxplus" else 300
    return Series("hp129", 2, rates, lines, 100_000, errors, "weights")


def _hp129() -> RateFigure:
    rates = (1e-5, 3e-5, 1e-4, 3e-4, 1e-3, 3e-3, 1e-2)
    offset = Line("LLR, beta 0.5", _HP_OFFSET, _style(1))
    logarithmic = [
        Line("LLR, plain", _HP, _style(0)),
        offset,
        Line("LLR, beta 0.5, k 5", _truncated(5), _style(2, "+")),
        Line("LLR, beta 0.5, k 6", _truncated(6)),
        _fixed(offset),
        Line("LLR, plain, serial", _HP | {"schedule": "serial"}),
    ]
    linear = [
        _linear("linear, e^beta 2, k 10", 2, 10, _style(3, "s", dashed=True)),
        _linear("linear, e^beta 2, k 11", 2, 11, _style(4, "s", dashed=True)),
        _linear("linear, e^beta 1.6, k 10", 1.6, 10, _style(9, "D", dashed=True)),
    ]
    following = [
        Line("LLR, plain, eps0 = eps, T 32", {"max_iter": 32}),
        Line("LLR, beta 0.5, eps0 = eps", {"beta": 0.5, "max_iter": 3}),
    ]
    return RateFigure(
        "[[129,28,3]] hypergraph product, eps0 0.02, T 3",
        [
            _hp129_series(rates, logarithmic),
            _hp129_series(rates, linear),
            replace(_hp129_series([1e-4], following), errors=500),
        ],
        [(129, 1, ()), (129, 2, (0.9873,))],
    )


def _hp129_bits() -> RateFigure:
    logarithmic = [
        *(Line("LLR, beta 0.5", _truncated(k), _style(1)) for k in range(3, 13)),
        _fixed(Line("LLR, beta 0.5", _HP_OFFSET)),
    ]
    linear = [
        _linear(f"linear, e^beta {offset}", offset, k, style)
        for offset, style in ((2, _style(4, "s", dashed=True)), (1.6, _style(9, "D", dashed=True)))
        for k in range(3, 13)
    ]
    return RateFigure(
        "[[129,28,3]] at eps 0.0001, eps0 0.02, T 3",
        [_hp129_series([1e-4], logarithmic), _hp129_series([1e-4], linear)],
        [(129, 2, (0.9873,))],
        x="bits",
    )


def _bicycles() -> RateFigure:
    gb, random = {"max_iter": 32}, {"max_iter": 12}
    alpha = {"alpha": _ALPHA[2]}
    normalized = Line("gb126, alpha 1.25", gb | alpha, _style(0))
    offset = Line("bicycle256, beta 2.75, eps0 0.005", random | _OFFSET, _style(3, "s"))
    gb_lines = [Line("gb126, plain", gb, _style(0, dashed=True)), normalized]
    random_lines = [Line("bicycle256, plain", random, _style(3, "s", dashed=True)), offset]
    gb_others = [
        Line("gb126, plain, serial", gb | {"schedule": "serial"}),
        Line("gb126, beta 2.75, eps0 0.005", gb | _OFFSET),
    ]
    rates = (0.005, 0.01, 0.015, 0.02, 0.03, 0.04, 0.06, 0.08)
    return RateFigure(
        "Bicycle codes: [[126,28,8]], T 32, and [[256,32]], T 12",
        [
            *_with_fixed(Series("gb126", 2, rates, gb_lines, 300_000), normalized),
            *_with_fixed(Series("bicycle256", 2, rates, random_lines, 60_000), offset, "+"),
            Series("gb126", 2, [0.04], gb_others, 50_000),
            Series(
                "bicycle256", 2, [0.02], [Line("bicycle256, alpha 1.25", random | alpha)], 60_000
            ),
        ],
        [(126, 4, ()), (126, 8, ()), (256, 16, ())],
    )


def _qudits(
    code: str, rates: Sequence[float], shots: int, shown: Line, listed: Line, at: float
) -> list[Series]:
    """Plain and improved BP at each iteration limit, and the other improvement at one rate."""

    def limited(line: Line, limit: int, style: dict[str, Any] | None = None) -> Line:
        return Line(f"{line.label}, T {limit}", line.options | {"max_iter": limit}, style)

    lines = [
        limited(line, limit, _style(color, "os^D"[color], dashed=line is not shown))
        for line in (Line("plain", {}), shown)
        for color, limit in enumerate((6, 12, 25, 50))
    ]
    return [
        *_with_fixed(Series(code, 4, rates, lines, shots), limited(shown, 25)),
        Series(code, 4, [at], [limited(listed, 25)], shots),
    ]


def _steane(q: int, title: str, bdd: Sequence[tuple[int, int, Sequence[float]]]) -> RateFigure:
    rates = [0.001, 0.003, 0.01, 0.03, 0.1, 0.3]
    limit, flat = {"max_iter": 10}, {"max_iter": 10, "eps0": 0.24}

    def both(label: str, options: dict[str, Any], color: int) -> list[Line]:
        # Curves coincide here, so the open markers differ in size.
        hollow = _style(color, "s", dashed=True) | {"markersize": 13 - 3 * color}
        return [
            Line(f"Algorithm 1, {label}", options, _style(color)),
            Line(f"Algorithm 2, {label}", options, hollow, "cbp"),
        ]

    # At q = 2 this covers all 4^7 errors, so the rates are exact.
    errors = 10_000 if q == 2 else 300
    regular = both("r 7", limit, 2)
    groups = [
        (3, rates, both("r 3", limit, 0)),
        (3, rates, both("r 3, eps0 0.24", flat, 1)),
        (7, rates, [*regular, _fixed(regular[0])]),
    ]
    if q == 4:
        scan = [both(f"r 3, eps0 {e}", limit | {"eps0": e}, 0) for e in (0.1, 0.26, 0.3, 0.4, 0.5)]
        groups.append((3, rates[:1], [replace(each, style=None) for pair in scan for each in pair]))
    series = [Series(r, q, at, lines, 10**7, errors, "weights") for r, at, lines in groups]
    return RateFigure(title, series, bdd)


_NORMALIZED = Line("alpha 1.5", {"alpha": _ALPHA[4]})
_OFFSET_LINE = Line("beta 2.75, eps0 0.005", _OFFSET)

RATE_FIGURES = {
    "hp129": _hp129(),
    "hp129-bits": _hp129_bits(),
    "bicycles": _bicycles(),
    "bicycle256-q4": RateFigure(
        "[[256,32]] bicycle, q 4",
        _qudits(
            "bicycle256",
            (0.005, 0.01, 0.02, 0.03, 0.04, 0.06),
            25_000,
            _OFFSET_LINE,
            _NORMALIZED,
            0.04,
        ),
        [(256, 8, ()), (256, 12, ()), (256, 16, ())],
    ),
    "gb126-q4": RateFigure(
        "[[126,28,8]] generalized bicycle, q 4",
        _qudits(
            "gb126",
            (0.01, 0.02, 0.03, 0.04, 0.06, 0.08, 0.1),
            80_000,
            _NORMALIZED,
            _OFFSET_LINE,
            0.06,
        ),
        [(126, 8, ()), (126, 12, ())],
    ),
    "steane": _steane(2, "[[7,1,3]] Steane, q 2, T 10", [(7, 1, ()), (7, 2, (42 / 189,))]),
    "steane-q4": _steane(4, "[[7,1,3]] Steane, q 4, T 10", [(7, 1, ())]),
}
