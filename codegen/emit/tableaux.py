"""The coefficients of the time-stepping methods, as C tables.

Every method's interpolant is y + θ (F₀ + (1 - θ) (F₁ + θ (F₂ + (1 - θ) (F₃ + …)))), and `dense` weighs the stages
for the terms that the step's ends do not fix.
"""

from collections.abc import Sequence
from typing import NamedTuple

from codegen.emit.render import render

Rows = Sequence[Sequence[float]]


class Explicit(NamedTuple):
    """A Runge-Kutta method. Row `stages` of `a` gives the new state, and any rows after it serve the interpolant.

    `errors` has two rows, which may be empty: the weights of the error, and those of a rough solution of lower order.
    """

    name: str
    stages: int
    a: Rows
    c: Sequence[float]
    errors: Rows
    dense: Rows

    @property
    def slots(self) -> list[int]:
        """Where each stage is kept. Reusing the place of one that nothing reads again keeps a step in cache.

        The rates at the step's two ends are kept apart, and have no slot.
        """
        slots: list[int] = []
        for stage in range(len(self.a)):
            later = (*self.a[stage + 1 :], *self.errors, *self.dense)
            taken = {slot for s, slot in enumerate(slots) if any(s < len(row) and row[s] for row in later)}
            slots.append(-1 if stage in (0, self.stages) else min(set(range(stage + 1)) - taken))
        return slots


# Steinebach (2023), BIT Numerical Mathematics 63, 27, in the form that needs no product with the Jacobian.
_LAST_ROW = (-7.502846399306121, 2.561846144803919, -11.627539656261098, -0.18268767659942256, 0.030198172008377946)
_RODAS_A = (
    (),
    (3.0,),
    (2.849394379747939, 0.45842242204463923),
    (-6.954028509809101, 2.489845061869568, -10.358996098473584),
    (2.8029986275628964, 0.5072464736228206, -0.3988312541770524, -0.04721187230404641),
    _LAST_ROW,
    (*_LAST_ROW, 1.0),
    (*_LAST_ROW, 1.0, 1.0),
    (*_LAST_ROW, 1.0, 1.0, 1.0),
)
# fmt: off
_RODAS_COUPLING = (
    (),
    (-14.155112264123755,),
    (-17.97296035885952, -2.859693295451294),
    (147.12150275711716, -1.41221402718213, 71.68940251302358),
    (165.43517024871676, -0.4592823456491126, 42.90938336958603, -5.961986721573306),
    (24.854864614690072, -3.0009227002832186, 47.4931110020768, 5.5814197821558125, -0.6610691825249471),
    (30.91273214028599, -3.1208243349937974, 77.79954646070892, 34.28646028294783, -19.097331116725623,
     -28.087943162872662),
    (37.80277123390563, -3.2571969029072276, 112.26918849496327, 66.9347231244047, -40.06618937091002,
     -54.66780262877968, -9.48861652309627),
)
_RODAS_DENSE = (
    (25.948786856663858, -2.5579724845846235, 10.433815404888879, -2.3679251022685204, 0.524948541321073,
     1.1241088310450404, 0.4272876194431874, -0.17202221070155493),
    (-9.91568850695171, -0.9689944594115154, 3.0438037242978453, -24.495224566215796, 20.176138334709044,
     15.98066361424651, -6.789040303419874, -6.710236069923372),
    (11.419903575922262, 2.8879645146136994, 72.92137995996029, 80.12511834622643, -52.072871366152654,
     -59.78993625266729, -0.15582684282751913, 4.883087185713722),
)
# fmt: on
_RODAS_C = (0.0, 0.6358126895828704, 0.4095798393397535, 0.9769306725060716, 0.4288403609558664, 1.0, 1.0, 1.0, 1.0)
_RODAS_D = (0.21193756319429014, -0.42387512638858027, -0.3384627126235924, 1.8046452872882734, 2.325825639765069)


def tableaux_files() -> dict[str, str]:
    """The header with every method's table, by path."""
    first, second, third = _RODAS_DENSE
    rodas = {
        "a": _RODAS_A,
        "coupling": _RODAS_COUPLING,
        "c": _RODAS_C,
        "d": _RODAS_D,
        # The source nests its interpolant as F₁ + θ (F₂ + θ F₃).
        "dense": (first, [p + q for p, q in zip(second, third, strict=True)], [-q for q in third]),
    }
    methods = _explicit_methods()
    slot_count = max(len(_RODAS_COUPLING), *(max(method.slots) + 1 for method in methods)) | 1
    return {"tableaux.h": render("tableaux.h.j2", methods=methods, rodas=rodas, slot_count=slot_count)}


def _explicit_methods() -> list[Explicit]:
    from scipy.integrate import DOP853, RK45

    def rows(*tables: Rows) -> list[list[float]]:
        return [
            [float(value) for value in row[:stage]] for stage, row in enumerate(r for table in tables for r in table)
        ]

    classical = [[], [0.5], [0.0, 0.5], [0.0, 0.0, 1.0], [1 / 6, 1 / 3, 1 / 3, 1 / 6]]
    return [
        Explicit("RK4", 4, classical, [0.0, 0.5, 0.5, 1.0, 1.0], [[], []], []),
        Explicit(
            "RK45", 6, rows(RK45.A, [RK45.B]), [*RK45.C.tolist(), 1.0], [RK45.E.tolist(), []], [RK45.P[:, 3].tolist()]
        ),
        Explicit(
            "DOP853",
            12,
            rows(DOP853.A, [DOP853.B], DOP853.A_EXTRA),
            [*DOP853.C.tolist(), 1.0, *DOP853.C_EXTRA.tolist()],
            [DOP853.E5.tolist(), (DOP853.B - DOP853.E3[:-1]).tolist()],
            DOP853.D.tolist(),
        ),
    ]
