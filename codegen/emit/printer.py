"""Print a program's statements in a dialect of C."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from itertools import groupby
from typing import NamedTuple

from codegen.program.graph import INPUTS, TESTS
from codegen.program.passes import Pass, is_angle
from codegen.program.schedule import Program, Statement, read_by

_SUM, _PRODUCT, _ATOM = range(3)
_MOST_ANGLES = 3  # as in elementary.h
_OPERATORS = {"add": (" + ", _SUM), "sub": (" - ", _SUM), "mul": (" * ", _PRODUCT)}


class Dialect(NamedTuple):
    """How a target spells things. A format takes the arguments, or an input's slot, by position.

    Attributes:
        formats: By operation. `number` spreads a literal, `constant` reads a hoisted value, and `call` is
            for any other.
        types: Of a `number`, a `test` and a `sincos`.
        branches: The conditions on which a test's false and true branches must be computed.
    """

    formats: Mapping[str, str]
    types: Mapping[str, str]
    branches: tuple[str, str]


VECTOR = Dialect(
    {
        "number": "v_all({0})",
        "constant": "v_all(constants[{0}])",
        "parameter": "v_all(parameters[{0}])",
        "time": "t[0]",
        "state": "y[{0}]",
        "jet": "jets[{0}]",
        "less": "v_lt({0}, {1})",
        "less_equal": "v_le({0}, {1})",
        "equal": "v_eq({0}, {1})",
        "sin_of": "{0}.sin",
        "cos_of": "{0}.cos",
        "call": "v_{op}({args})",
    },
    {"number": "vd", "test": "vmask", "sincos": "vpair"},
    ("!v_every({0})", "v_any({0})"),
)


class Printer:
    """The lines of one program. With `hoisted`, the body reads the setup's results from an array."""

    def __init__(self, program: Program, dialect: Dialect, *, hoisted: bool) -> None:
        self._program, self._dialect = program, dialect
        self._slots = {node: slot for slot, node in enumerate(program.constants)} if hoisted else {}

    def setup(self) -> list[str]:
        """The statements that depend on parameters alone."""
        if self._slots:
            return Printer(self._program, self._dialect, hoisted=False).setup()
        return [self._declaration(statement.node) for statement in self._program.setup]

    def constants(self) -> list[str]:
        """The setup's variables that the body reads, by slot."""
        return [self._program.names[node] for node in self._program.constants]

    def body(self) -> list[str]:
        """The other statements, with the branches that they wait for."""
        declared = set() if self._slots else {statement.node for statement in self._program.setup}
        body = [statement for statement in self._program.body if statement.node not in declared]
        return [*self._waiting(body), *self._block(body, 0)]

    def outputs(self) -> list[tuple[str, str]]:
        """Each output's name and expression."""
        return [(name, self._operand(node, spread=True)[0]) for name, node in self._program.outputs]

    def variable(self, node: int) -> str:
        """The type and the name of a statement's result."""
        op = self._program.nodes[node].op
        kind = "test" if op in TESTS else "sincos" if op == "sincos" else "number"
        return f"{self._dialect.types[kind]} {self._program.names[node]}"

    def one_pass(self, part: Pass) -> Iterator[str]:
        """The lines of a pass. Each value is loaded late and stored early, so that few wait in registers."""
        nodes, names = self._program.nodes, self._program.names
        own, unread = part.given | {node for node, _ in part.statements}, set(part.given)
        stores = defaultdict(list, {node: [f"kept->{names[node]} = {names[node]};"] for node in part.kept})
        for row in part.outputs:
            name, node = self._program.outputs[row]
            comment = f" /* {name} */" if name else ""
            stores[node].append(f"out[{row} * spacing] = {self._operand(node, spread=True)[0]};{comment}")

        def loads(needed: set[int]) -> Iterator[str]:
            for node in sorted(needed & unread):
                unread.remove(node)
                source = self._expression(node)[0] if nodes[node].op in INPUTS else f"kept->{names[node]}"
                yield f"const {self.variable(node)} = {source};"

        for statements in self._printed_together(part.statements):
            for node, guard in statements:
                yield from loads(read_by(nodes, own, node) | {test for test, _ in guard})
            if len(statements) > 1 and is_angle(self._program, statements[0]):
                yield from self._angles([node for node, _ in statements])
            else:
                yield from (*self._waiting(statements), *self._block(statements, 0))
            yield from (line for node, _ in statements for line in stores.pop(node, ()))
        for node, lines in stores.items():
            yield from (*loads({node} if node in own else read_by(nodes, own, node)), *lines)

    def _printed_together(self, statements: Sequence[Statement]) -> Iterator[Sequence[Statement]]:
        """Each branch, each few angles, and each other statement alone."""
        for (branch, angles), group in groupby(
            statements, lambda each: (each.guard[:1], is_angle(self._program, each))
        ):
            run = list(group)
            size = len(run) if branch else _MOST_ANGLES if angles else 1
            yield from (run[at : at + size] for at in range(0, len(run), size))

    def _angles(self, nodes: Sequence[int]) -> Iterator[str]:
        pairs = f"{self._program.names[nodes[0]]}_and_next"
        angles = (self._operand(self._program.nodes[node].args[0], spread=True)[0] for node in nodes)
        yield f"const vpairs {pairs} = v_sincos{len(nodes)}({', '.join(angles)});"
        yield from (f"const {self.variable(node)} = {pairs}.of[{place}];" for place, node in enumerate(nodes))

    def _waiting(self, statements: Sequence[Statement]) -> list[str]:
        return [f"{self.variable(node)} = {{0}};" for node, guard in statements if guard]

    def _block(self, statements: Sequence[Statement], depth: int) -> Iterator[str]:
        names = self._program.names
        for branch, group in groupby(statements, lambda statement: statement.guard[depth : depth + 1]):
            if branch:
                ((test, outcome),) = branch
                yield f"if ({self._dialect.branches[outcome].format(names[test])}) {{"
                yield from ("    " + line for line in self._block(list(group), depth + 1))
                yield "}"
                continue
            for node, _ in group:
                yield f"{names[node]} = {self._expression(node)[0]};" if depth else self._declaration(node)

    def _declaration(self, node: int) -> str:
        return f"const {self.variable(node)} = {self._expression(node)[0]};"

    def _operand(self, index: int, *, spread: bool) -> tuple[str, int]:
        """An argument's text and precedence. A literal is `spread` over the lanes unless an operator does that."""
        nodes, formats = self._program.nodes, self._dialect.formats
        node = nodes[index]
        if index in self._slots:
            return formats["constant"].format(self._slots[index]), _ATOM
        if index in self._program.names:
            return self._program.names[index], _ATOM
        negative = node.op == "neg" and nodes[node.args[0]].op == "number"
        if node.op == "number" or negative:
            text = "-" + _literal(nodes[node.args[0]].value) if negative else _literal(node.value)
            return (formats["number"].format(text) if spread else text), _SUM if negative else _ATOM
        return self._expression(index)

    def _expression(self, index: int) -> tuple[str, int]:
        op, args, value, _ = self._program.nodes[index]
        formats = self._dialect.formats
        if op in _OPERATORS:
            sign, precedence = _OPERATORS[op]
            left, right = (self._operand(arg, spread=False) for arg in args)
            return _bracketed(left, precedence) + sign + _bracketed(right, precedence + 1), precedence
        if op == "neg":
            return "-" + _bracketed(self._operand(args[0], spread=True), _ATOM), _SUM
        texts = [self._operand(arg, spread=True)[0] for arg in args] or [str(int(value))]
        return formats.get(op, formats["call"]).format(*texts, op=op, args=", ".join(texts)), _ATOM


def _bracketed(operand: tuple[str, int], least: int) -> str:
    text, precedence = operand
    return text if precedence >= least else f"({text})"


def _literal(value: float) -> str:
    return repr(value) if math.isfinite(value) else "NAN" if math.isnan(value) else "INFINITY"
