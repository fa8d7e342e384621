"""Whole equations, aligned at their equals signs."""

from collections.abc import Sequence
from typing import NamedTuple

from codegen.symbolic import notation as s
from codegen.symbolic.formulas import deep_recursion
from codegen.symbolic.notation import Equation, Expr
from codegen.typesetting.boxes import Box, Row, joined
from codegen.typesetting.expressions import typeset
from codegen.typesetting.lines import broken
from codegen.typesetting.notation import Style

# An A4 line holds 47 ems. The rest is for the equals sign, the equation's number, and widths that were underestimated.
_LINE_WIDTH = 41.0
_MOST_CASES = 6


class Lines(NamedTuple):
    """An equation's left side, and its right side line by line."""

    left: str
    right: list[str]


def aligned(equations: Sequence[Equation], style: Style) -> list[Lines]:
    """Equations that fit the page when they stand one under another."""
    with deep_recursion():
        lefts = [joined(typeset(each.lhs, style)) for each in equations]
        room = _LINE_WIDTH - max((left.width for left in lefts), default=0)
        rights = (_cases(each.rhs, style, room) or typeset(each.rhs, style) for each in equations)
        return [Lines(left.tex, broken(right, room)) for left, right in zip(lefts, rights, strict=True)]


def inline(expression: Expr, style: Style) -> str:
    """An expression on one line."""
    with deep_recursion():
        return joined(typeset(expression, style)).tex


def _cases(e: Expr, style: Style, room: float) -> Row:
    """A choice of values as a table behind a brace. Empty if it is no such choice, or too large."""
    values: Row = []
    conditions: Row = []
    while isinstance(e, s.Where) and isinstance(e.args[0], s.Compare) and len(values) < _MOST_CASES:
        conditions.append(joined(typeset(e.args[0], style)))
        values.append(joined(typeset(e.args[1], style)))
        e = e.args[2]
    if not values:
        return []
    values.append(joined(typeset(e, style)))
    width = max(value.width for value in values) + max(4.3, *(each.width for each in conditions)) + 2.2
    labels = [*(each.tex for each in conditions), r"\text{otherwise}"]
    rows = r" \\ ".join(rf"\displaystyle {value.tex} & {label}" for value, label in zip(values, labels, strict=True))
    return [Box(rf"\begin{{cases}} {rows} \end{{cases}}", width, len(values))] if width <= room else []
