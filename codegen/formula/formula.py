"""A formula as its text and its syntax tree, with its names checked against those that it may use."""

import math
import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from functools import lru_cache

from codegen.checks import did_you_mean, finite, is_number
from codegen.formula.parser import parse, shortened
from codegen.formula.sympy_text import as_text, is_sympy
from codegen.formula.tree import FUNCTIONS, Tree, values_of_parts, walk


@dataclass(frozen=True)
class Formula:
    """A formula is known by its text: that alone is compared, hashed and put in cache keys."""

    text: str
    tree: Tree = field(compare=False, repr=False)
    names: frozenset[str] = field(compare=False, repr=False)

    def value(self, known: Mapping[str, float]) -> float | None:
        """The formula's value, or None if it needs a name that is not `known`."""
        return values_of_parts(self.tree, known).get(id(self.tree))

    def is_made_of_waves(self, known: Mapping[str, float]) -> bool:
        """Whether all that varies, given the `known` names, does so by sums, products, sines and powers up to 9."""
        values = values_of_parts(self.tree, known)
        return all(
            id(node) in values
            or node.op in ("name", "sum", "product", "negative", "sin", "cos")
            or (node.op == "power" and values.get(id(node.args[1])) in range(10))
            for node in walk(self.tree)
        )

    def __reduce__(self) -> tuple[object, tuple[str]]:
        # Pickle would recurse through a deep tree.
        return built_in, (self.text,)


@lru_cache(maxsize=256)
def built_in(text: str) -> Formula:
    """One of our own formulas, or text that has been checked before."""
    return _parsed("formula", text, ours=True)


def within(text: str, **parts: Formula) -> Formula:
    """Our formula `text`, with each of `parts` in the place of its `@name`."""
    return built_in(re.sub(r"@(\w+)", lambda name: f"({parts[name[1]].text})" if name[1] in parts else name[0], text))


def checked(argument: str, source: object, visible: Collection[str]) -> Formula:
    """A user's number, text or SymPy expression, which may use only the `visible` names."""
    if is_sympy(source):
        source = as_text(argument, source)
    elif is_number(source):
        source = repr(finite(argument, source))
    if not isinstance(source, str):
        raise TypeError(f"{argument} must be a formula (a number, text or a SymPy expression), not {source!r:.60}")
    formula = _parsed(argument, str(source), ours=False)
    where = f"{argument}: in the formula {shortened(source)!r}"
    for name in sorted(formula.names.difference(visible)):
        if name in FUNCTIONS:
            raise ValueError(f"{where}, {name} is a function and needs brackets, as in {name}(x)")
        raise ValueError(
            f"{where}, unknown name {name!r}; {did_you_mean(name, [*visible, 'pi'])}. "
            "A constant of your own goes in `parameters`"
        )
    if not all(map(math.isfinite, values_of_parts(formula.tree, {}).values())):
        raise ValueError(f"{where}, a constant part overflows or is not a finite real number")
    return formula


def _parsed(argument: str, text: str, *, ours: bool) -> Formula:
    tree = parse(argument, text, ours=ours)
    return Formula(text, tree, frozenset(node.name for node in walk(tree) if node.op == "name"))
