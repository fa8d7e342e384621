"""Loop fission: cut a program into passes, each of which ends on calls of elementary functions.

A whole kernel is one long chain of operations that wait for each other, and far longer than a processor looks ahead.
If each pass is run over several vectors before the next begins, their short chains overlap.
"""

from collections import Counter, defaultdict
from typing import NamedTuple

from codegen.program.graph import INPUTS
from codegen.program.schedule import CHEAP, Program, Statement, read_by

_INSTRUCTIONS = {*CHEAP, "sin_of", "cos_of", "sqrt", "reciprocal"} - {"sincos"}


class Pass(NamedTuple):
    """A part of a program's body.

    Attributes:
        given: The inputs, and the results of earlier passes, that it reads.
        kept: Its results that later passes read.
        outputs: The places of the program's outputs that it writes.
    """

    statements: tuple[Statement, ...]
    given: frozenset[int]
    kept: tuple[int, ...]
    outputs: tuple[int, ...]


def is_angle(program: Program, statement: Statement) -> bool:
    """Whether it takes a sine and cosine that are always needed. A pass has these next to each other."""
    return program.nodes[statement.node].op == "sincos" and not statement.guard


def passes(program: Program) -> list[Pass]:
    """Each call comes as early as it can, and what leads to it as late as it can, so that few values are kept.

    What waits for no more calls, and leads to none, is done while the last calls are under way.
    """
    nodes, own = program.nodes, {node for node, _ in program.body}
    reads = {node: read_by(nodes, own, node) | {test for test, _ in guard} for node, guard in program.body}
    body = [each for each in program.body if nodes[each.node].op not in INPUTS]
    called = {node for node, _ in body if nodes[node].op not in _INSTRUCTIONS}
    depth = Counter[int]()
    for node, _ in body:
        depth[node] = max((depth[each] + (each in called) for each in reads[node]), default=0)
    last = max((depth[node] + 1 for node in called), default=0)

    read_in = defaultdict[int, set[int]](set)
    for _, node in program.outputs:
        for each in {node} if node in own else read_by(nodes, own, node):
            read_in[each].add(last)
    place: dict[int, int] = {}
    urgent = set(called)
    for node, _ in reversed(body):
        place[node] = depth[node] if node in called else min(*read_in[node], max(depth[node], last - 1))
        for each in reads[node]:
            read_in[each].add(place[node])
        if node in urgent:
            urgent |= reads[node]

    by_pass: list[list[Statement]] = [[] for _ in range(last + 1)]
    for statement in sorted(body, key=lambda each: (each.node not in urgent, is_angle(program, each))):
        by_pass[place[statement.node]].append(statement)
    return [
        Pass(
            tuple(statements),
            frozenset(node for node in own if number in read_in[node] and place.get(node) != number),
            tuple(node for node, _ in statements if max(read_in[node]) > number),
            tuple(range(len(program.outputs))) if number == last else (),
        )
        for number, statements in enumerate(by_pass)
    ]
