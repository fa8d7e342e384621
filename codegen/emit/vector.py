"""Vector kernels: the shipped ones, and those fused with a user's formulas."""

from collections.abc import Sequence
from typing import NamedTuple

from codegen.emit.printer import VECTOR, Printer
from codegen.emit.render import render
from codegen.formula.formula import Formula
from codegen.model.shipped import VARIANTS, shipped_spec
from codegen.model.spec import Spec, jet_rows
from codegen.program.kernels import cloud_rates, particle_rates, surface_jets
from codegen.program.passes import Pass, passes
from codegen.program.schedule import Program
from codegen.program.walk import walk_terms
from codegen.symbolic.stages import derive_stages
from codegen.symbolic.system import particle_system

# Beyond this many calls, inlining costs more in compile time than it saves in run time.
_MOST_INLINED_CALLS = 16
# What passes hand on should take only a small part of the first-level cache.
_MOST_VECTORS, _MOST_KEPT = 8, 256
_MOST_OPTIMISED_STATEMENTS = 5000
_CALLS = ("exp", "log", "sin_of", "cos_of", "tanh", "sinh", "cosh", "tan", "pow")


class Kernel(NamedTuple):
    """What a template needs to lay out one kernel."""

    name: str
    purpose: str
    program: Program
    jet_rows: int
    passes: list[Pass]

    @property
    def kept(self) -> list[int]:
        """The nodes whose values go from pass to pass."""
        return [node for part in self.passes for node in part.kept]

    @property
    def group(self) -> int:
        """How many vectors go through a pass before the next begins."""
        return max(1, min(_MOST_VECTORS, _MOST_KEPT // max(1, len(self.kept))))

    @property
    def is_huge(self) -> bool:
        """Whether optimising it would take minutes: a compiler's time grows faster than one function's length."""
        return len(self.program.body) > _MOST_OPTIMISED_STATEMENTS

    @property
    def lines(self) -> Printer:
        """Its statements in vector C."""
        return Printer(self.program, VECTOR, hoisted=True)


def kernel_program(spec: Spec, kind: str, formulas: Sequence[Formula] = ()) -> Program:
    """The program for the rates of `clouds`, of `points` or of a random `walk`, or for the walls' `surfaces`."""
    system = particle_system(spec)
    if kind == "surfaces":
        return surface_jets(system, formulas)
    if kind == "walk":
        return walk_terms(system)
    return particle_rates(system) if kind == "points" else cloud_rates(derive_stages(system))


def fused_source(spec: Spec, kind: str, formulas: Sequence[Formula] = ()) -> str:
    """A C file with one kernel, which has the model's formulas inside it."""
    kernel = _kernel("fused", spec, kind, formulas)
    inline = sum(kernel.program.operations.get(call, 0) for call in _CALLS) <= _MOST_INLINED_CALLS
    return render("kernels.c.j2", kernels=[kernel], shipped=False, inline=inline)


def shipped_files() -> dict[str, str]:
    """The C of every shipped kernel, and the Cython module that finds them, by path."""
    by_file: dict[str, list[Kernel]] = {}
    for variant in VARIANTS:
        spec = shipped_spec(variant)
        kernels = by_file.setdefault(f"shipped/{variant.noise or 'kernels'}_{variant.dim}d.c", [])
        kinds = ("clouds", "points", "walk") if variant.closure == "smooth" else ("clouds",)
        kernels += [_kernel(variant.kernel_name(kind), spec, kind) for kind in kinds]
    files = {path: render("kernels.c.j2", kernels=each, shipped=True, inline=False) for path, each in by_file.items()}
    every = [kernel for kernels in by_file.values() for kernel in kernels]
    return files | {"_shipped.pyx": render("shipped.pyx.j2", kernels=every)}


def _kernel(name: str, spec: Spec, kind: str, formulas: Sequence[Formula] = ()) -> Kernel:
    program = kernel_program(spec, kind, formulas)
    what = {
        "clouds": f"cloud equations, {spec.closure} closure",
        "points": "particle equations",
        "walk": "terms of a random walk",
        "surfaces": "rows of the walls' formulas",
    }
    purpose = f"{len(program.outputs)} {what[kind]}"
    return Kernel(name, purpose, program, len(spec.outside) * jet_rows(spec.dim), passes(program))
