"""List scheduling of a graph: hoist what is constant, skip untaken branches, and sort the rest topologically."""

import heapq
from collections import Counter, defaultdict
from collections.abc import Container, Iterable, Mapping, Sequence
from typing import NamedTuple

from codegen.program.graph import INPUTS, TESTS, Graph, Level, Node
from codegen.program.reduction import reachable, reduced

# Tests, outermost first, and the outcome of each for which a value is needed.
Guard = tuple[tuple[int, bool], ...]

_FREE = ("number", "sincos", *INPUTS)
_INFIX = ("add", "sub", "mul", "neg", "max", "min", "abs", "where")
CHEAP = (*_FREE, *_INFIX, *TESTS)
_LONGEST_EXPRESSION = 7
_SMALLEST_BRANCH = 12
# Deeper branches are not skipped: the code for a long chain of choices would grow with its square.
_DEEPEST_BRANCH = 8


class Statement(NamedTuple):
    """Computes `node`, together with those of its arguments that have no statement of their own."""

    node: int
    guard: Guard = ()


class Program(NamedTuple):
    """A straight-line program, for any printer.

    Attributes:
        setup: What depends on the parameters alone.
        constants: The parameters and results of `setup` that the body reads.
        outputs: A name, perhaps empty, and a node for each.
        names: The name of each statement's node.
        operations: How often the body does each operation, with every branch taken.
    """

    nodes: Sequence[Node]
    setup: tuple[Statement, ...]
    constants: tuple[int, ...]
    body: tuple[Statement, ...]
    outputs: tuple[tuple[str, int], ...]
    names: Mapping[int, str]
    operations: Mapping[str, int]

    @property
    def operation_count(self) -> int:
        """Each addition, multiplication, comparison, choice and function value counts as one."""
        return sum(self.operations.values())


def schedule(source: Graph, outputs: Sequence[tuple[str, int]], names: Mapping[int, str]) -> Program:
    """The program that computes these nodes."""
    graph, new = reduced(source, (node for _, node in outputs))
    roots = [new[node] for _, node in outputs]
    needed = reachable(graph.nodes, roots)
    # Tests stay in the body, since only numbers can be stored between the two parts.
    varying = {node for node in needed if graph.levels[node] == Level.VARYING}
    varying |= {arg for node in varying for arg in graph.nodes[node].args if graph.nodes[arg].op in TESTS}
    read = {*roots, *(arg for node in varying for arg in graph.nodes[node].args)}
    constants = sorted(node for node in read - varying if graph.literal(node) is None)
    known = {new[old]: name for old, name in reversed(list(names.items())) if old in new}

    body = sorted(varying)
    guards = _guards(graph, body, roots)
    own = _with_own_statement(graph, body, roots, guards, known)
    setup = [node for node in reachable(graph.nodes, constants) if graph.literal(node) is None]
    return Program(
        graph.nodes,
        tuple(map(Statement, setup)),
        tuple(constants),
        tuple(Statement(node, guards[node]) for node in _in_order(graph, own, guards)),
        tuple((name, root) for (name, _), root in zip(outputs, roots, strict=True)),
        {node: f"c{number}" for number, node in enumerate(setup)}
        | {node: known.get(node, f"v{number}") for number, node in enumerate(own)},
        Counter(graph.nodes[node].op for node in body if graph.nodes[node].op not in _FREE),
    )


def read_by(nodes: Sequence[Node], statements: Container[int], node: int) -> set[int]:
    """The statements whose results the statement of this node reads."""
    found, left = set(), list(nodes[node].args)
    while left:
        if (arg := left.pop()) in statements:
            found.add(arg)
        elif nodes[arg].op in _INFIX:
            left += nodes[arg].args
    return found


def _guards(graph: Graph, body: Sequence[int], roots: Iterable[int]) -> dict[int, Guard]:
    """For each node, the outcomes of tests without which nothing reads it. Branches too small to pay get none."""
    unprofitable: set[tuple[int, bool]] = set()
    while True:
        guards: dict[int, Guard] = dict.fromkeys(roots, ())
        for node in reversed(body):
            op, args = graph.nodes[node][:2]
            # Tests are always made, so none can come to wait for itself.
            guard = guards[node] = () if op in (*TESTS, *INPUTS) else guards[node]
            for place, arg in enumerate(args):
                branch = (args[0], place == 1)
                waits = op == "where" and place > 0 and branch not in unprofitable and branch not in guard
                demand = (*guard, branch) if waits and len(guard) < _DEEPEST_BRANCH else guard
                guards[arg] = tuple(each for each in guards.get(arg, demand) if each in demand)
        costs: Counter[tuple[int, bool]] = Counter()
        for node in body:
            costs.update(dict.fromkeys(guards[node], 1 if graph.nodes[node].op in CHEAP else _SMALLEST_BRANCH))
        small = {branch for branch, cost in costs.items() if cost < _SMALLEST_BRANCH}
        if not small:
            return guards
        unprofitable |= small


def _with_own_statement(
    graph: Graph, body: Sequence[int], roots: Sequence[int], guards: Mapping[int, Guard], named: Mapping[int, str]
) -> list[int]:
    """The nodes that get a variable. The others are written into the one expression that uses them."""
    users = defaultdict(list)
    for node in body:
        for arg in graph.nodes[node].args:
            users[arg].append(node)
    uses = Counter(roots)
    own, sizes = [], Counter[int]()
    for node in body:
        size = 1 + sum(sizes[arg] for arg in graph.nodes[node].args)
        once = len(users[node]) + uses[node] == 1 and all(guards[user] == guards[node] for user in users[node])
        if once and graph.nodes[node].op in _INFIX and node not in named and size < _LONGEST_EXPRESSION:
            sizes[node] = size
        else:
            own.append(node)
    return own


def _in_order(graph: Graph, own: Sequence[int], guards: Mapping[int, Guard]) -> list[int]:
    """The graph's order, except that a branch, once entered, does all that it can."""
    statements = set(own)
    waiting = {node: read_by(graph.nodes, statements, node) | {test for test, _ in guards[node]} for node in own}
    readers = defaultdict(list)
    ready: dict[Guard, list[int]] = defaultdict(list)
    for node, needs in waiting.items():
        for need in needs:
            readers[need].append(node)
        if not needs:
            ready[guards[node]].append(node)
    order: list[int] = []
    guard: Guard = ()
    while len(order) < len(own):
        if not guard or not ready[guard]:
            guard = min((each for each in ready if ready[each]), key=lambda each: ready[each][0])
        order.append(heapq.heappop(ready[guard]))
        for reader in readers[order[-1]]:
            waiting[reader].remove(order[-1])
            if not waiting[reader]:
                heapq.heappush(ready[guards[reader]], reader)
    return order
