"""What the stepper needs to know of a wall's formula besides its values: its smooth pieces, and a way to bound it."""

import math
from collections.abc import Mapping, Sequence
from itertools import product

from sparse_rt.compiler import COMPARISONS, Formula, Tree, built_in, values_of_parts, walk

_MOST_PIECES = 32
# In the order of the enum in native/intervals.h, whose stack has this size.
_OPERATIONS = (
    *("end", "number", "name", "negative", "reciprocal", "sin", "cos", "tan", "asin", "acos", "atan", "sinh", "cosh"),
    *("tanh", "exp", "log", "sqrt", "erf", "abs", "sum", "product", "power", "atan2", "min", "max"),
    *("<", "<=", ">", ">=", "==", "!=", "where"),
)
_DEEPEST_STACK = 64


def pieces(formula: Formula, known: Mapping[str, float]) -> list[Formula]:
    """Formulas of which this is the least, so that each side of a corner such as min(x, y) is a surface of its own."""
    found = _pieces(formula.tree, "min", known)
    return [formula] if len(found) == 1 else [built_in(_text(tree)) for tree in found]


def _pieces(tree: Tree, extreme: str, known: Mapping[str, float]) -> list[Tree]:
    """Trees whose `extreme`, "min" or "max", is this one."""
    other = "max" if extreme == "min" else "min"
    if tree.op == "abs" and extreme == "max":
        tree = Tree("max", (*tree.args, Tree("negative", tree.args)))
    if tree.op == extreme:
        found = [piece for arg in tree.args for piece in _pieces(arg, extreme, known)]
        return found if len(found) <= _MOST_PIECES else [tree]
    if tree.op in ("sum", other, "negative"):
        choices = [_pieces(arg, other if tree.op == "negative" else extreme, known) for arg in tree.args]
    elif tree.op == "product":
        values = values_of_parts(tree, known)
        factors = [values[id(arg)] for arg in tree.args if id(arg) in values]
        if len(factors) != len(tree.args) - 1:
            return [tree]
        inner = extreme if math.prod(factors) > 0 else other
        choices = [[arg] if id(arg) in values else _pieces(arg, inner, known) for arg in tree.args]
    else:
        return [tree]
    if math.prod(map(len, choices)) > _MOST_PIECES:
        return [tree]
    return [Tree(tree.op, args) for args in product(*choices)]


def _text(tree: Tree) -> str:
    args = [_text(arg) for arg in tree.args]
    if not args:
        return tree.name or repr(tree.number)
    if tree.op in ("negative", "reciprocal"):
        return f"({'-' if tree.op == 'negative' else '1/'}{args[0]})"
    sign = tree.op if tree.op in COMPARISONS else {"sum": "+", "product": "*", "power": "**"}.get(tree.op)
    return f"({sign.join(args)})" if sign else f"{tree.op}({','.join(args)})"


def bounding_program(formula: Formula, states: Sequence[str], known: Mapping[str, float]) -> list[float]:
    """The formula in postfix order, as pairs of an operation and its operand, for native/intervals.h.

    It is empty if the formula reads the flow, or is so plain that a few samples of a step show all of its shape.
    """
    tree, variables = formula.tree, [*states, "t"]
    values = values_of_parts(tree, known)
    steps: list[tuple[str, float]] = []

    def append(node: Tree, height: int) -> bool:
        if id(node) in values:
            steps.append(("number", values[id(node)]))
        elif node.op == "name":
            steps.append(("name", variables.index(node.name)))
        else:
            for place, arg in enumerate(node.args):
                if not append(arg, height + (place if node.op == "where" else min(place, 1))):
                    return False
                if place == len(node.args) - 1 or (place and node.op != "where"):
                    steps.append((node.op, 0))
        return height < _DEEPEST_STACK

    readable = all(node.op in _OPERATIONS for node in walk(tree)) and formula.names <= {*variables, *known}
    if not readable or _is_plain(tree, values) or not append(tree, 0):
        steps.clear()
    return [number for op, operand in [*steps, ("end", 0)] for number in (_OPERATIONS.index(op), operand)]


def is_flat(formula: Formula, axes: Sequence[str], known: Mapping[str, float]) -> bool:
    """Whether this is a plane that stands still."""
    return formula.names <= {*axes, *known} and _degree(formula.tree, values_of_parts(formula.tree, known)) <= 1


def _is_plain(tree: Tree, values: Mapping[int, float]) -> bool:
    """Whether this is a plane or a quadric, perhaps under a root."""
    varying = [arg for arg in tree.args if id(arg) not in values]
    if len(varying) == 1 and tree.op in ("sum", "product", "negative", "sqrt"):
        return _is_plain(varying[0], values)
    return _degree(tree, values) <= 2


def _degree(tree: Tree, values: Mapping[int, float]) -> float:
    """That of a polynomial, and infinite for anything else."""
    if id(tree) in values or tree.op == "name":
        return id(tree) not in values
    degrees = [_degree(arg, values) for arg in tree.args]
    if tree.op == "power" and values.get(id(tree.args[1])) in (1, 2):
        return degrees[0] * values[id(tree.args[1])]
    return {"sum": max(degrees), "negative": degrees[0], "product": sum(degrees)}.get(tree.op, math.inf)
