"""Strength reduction: powers become products, roots and shared logarithms, and each sine shares its cosine."""

from collections.abc import Iterable, Sequence

from codegen.program.graph import Graph, Level, Node

_LARGEST_PRODUCT = 64


def reachable(nodes: Sequence[Node], roots: Iterable[int]) -> list[int]:
    """The nodes that the roots need, in the graph's order."""
    needed = set(roots)
    for node in range(max(needed, default=0), -1, -1):
        if node in needed:
            needed.update(nodes[node].args)
    return sorted(needed)


def reduced(source: Graph, roots: Iterable[int]) -> tuple[Graph, dict[int, int]]:
    """A graph of machine operations alone, and the new node for each old one that the roots need."""
    g = Graph()
    new: dict[int, int] = {}
    for old in reachable(source.nodes, roots):
        node = source.nodes[old]
        new[old] = _rebuilt(g, node._replace(args=tuple(new[arg] for arg in node.args)))
    return g, new


def _rebuilt(g: Graph, node: Node) -> int:
    op, args = node.op, node.args
    if op in ("neg", "add", "sub", "mul", "where"):
        return int(getattr(g, op)(*args))
    if op == "variable":
        return args[0]
    if op == "power":
        result = _power(g, args[0], node.value)
        for _ in range(node.order):
            result = g.mul(result, _reciprocal(g, args[0]))
        return result
    if op == "ramp":
        return _ramp(g, args[0], node.order)
    if op in ("sin", "cos") and g.levels[args[0]] == Level.VARYING:
        return g.call(f"{op}_of", g.call("sincos", *args))
    return g.call(op, *args) if args else g.add_node(node)


def _reciprocal(g: Graph, x: int) -> int:
    number = g.literal(x)
    return g.number(1 / number) if number else g.call("reciprocal", x)


def _power(g: Graph, x: int, exponent: float) -> int:
    if not (2 * exponent).is_integer() or abs(exponent) > _LARGEST_PRODUCT:
        if exponent.is_integer() or g.levels[x] < Level.VARYING:
            return g.call("pow", x, g.number(exponent))
        return g.call("exp", g.mul(g.number(exponent), g.call("log", x)))
    if exponent < 0:
        return (
            _power(g, _reciprocal(g, x), -exponent)
            if exponent.is_integer()
            else _reciprocal(g, _power(g, x, -exponent))
        )
    if not exponent.is_integer():
        return g.mul(_power(g, x, exponent - 0.5), g.call("sqrt", x))
    if exponent < 2:
        return x if exponent else g.one
    half = _power(g, x, exponent // 2)
    return g.mul(g.mul(half, half), x if exponent % 2 else g.one)


def _ramp(g: Graph, x: int, order: int) -> int:
    """max(x, 0) with its corner rounded over |x| < 1, where its second derivative is ¾ (1 - x²); or a derivative."""
    clamped = g.call("min", g.call("max", x, g.neg(g.one)), g.one)
    bump = g.sub(g.one, g.mul(clamped, clamped))
    half = g.number(0.5)
    slope = g.add(half, g.mul(clamped, g.add(half, g.mul(g.number(0.25), bump))))
    value = g.add(g.mul(x, slope), g.mul(g.number(3 / 16), g.mul(bump, bump)))
    return (value, slope, g.mul(g.number(0.75), bump))[order]
