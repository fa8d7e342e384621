"""Our version of each figure in the paper."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from matplotlib.figure import Figure

from sparse_rt.paper.figures.convergence import draw_convergence
from sparse_rt.paper.figures.drag import draw_drag_factor
from sparse_rt.paper.figures.moments import draw_moments
from sparse_rt.paper.figures.shapes import draw_abc, draw_stagnation, draw_turbulence
from sparse_rt.paper.study import Study


class Plate(NamedTuple):
    """A figure, the stem of its file's name, and its caption."""

    stem: str
    figure: Figure
    caption: str


# The paper's numbers for the figures of moments and of convergence.
_COUNTERPARTS = {"stagnation": (4, None), "abc": (6, 7), "turbulence": (9, None)}
_SCENES = {
    "stagnation": (draw_stagnation, "ellipses", "One cloud among its point particles, in the stagnation flow", 3),
    "abc": (draw_abc, "ellipsoids", "One cloud for each Stokes number, with 1,000 of its particles", 5),
    "turbulence": (
        draw_turbulence,
        "ellipsoids",
        "The clouds among their point particles, as the turbulence decays",
        8,
    ),
}


def plates(name: str, studies: Sequence[Study]) -> Iterator[Plate]:
    """The figures of one named case. `abc` has a study for each Stokes number, and the others have one."""
    if name in _SCENES:
        draw, stem, caption, number = _SCENES[name]
        yield Plate(f"{name}-{stem}", draw(studies), _caption(caption, number))

    shown = next((study for study in studies if study.case.label == "abc, St 2"), studies[0])
    of_moments, of_convergence = _COUNTERPARTS.get(name, (1, 1))
    yield Plate(f"{name}-moments", draw_moments(shown), _caption("Moments against point particles", of_moments))
    caption = _caption("ε falls as the release is divided into more clouds", of_convergence)
    yield Plate(f"{name}-convergence", draw_convergence(studies), caption)

    if name == "case4":
        caption = _caption("The drag factor's derivatives are singular at zero slip, hence the paper's cut-off", 2)
        yield Plate("case4-drag-factor", draw_drag_factor(shown.case.model), caption)


def _caption(text: str, number: int | None) -> str:
    return f"{text} (the paper's Figure {number})." if number else f"{text}."
