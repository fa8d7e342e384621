"""The coefficients of the two kinds of noise: a diffusivity, and the normalised Langevin model of turbulence.

The Langevin model is that of Wilson, Thurtell and Kidd (1981), with the drift for inertial particles of Bocksell and
Loth (2006) and the crossing of eddies of Csanady (1963). docs/dispersion.md has the equations.

The crossing of eddies uses the drift under the body force. The slip would not do, since it fluctuates with the carrier
and would bias the variance that particles see. Where k vanishes, T_L is kept above 1e-9 St and β |w| / σ below 1e6. A
cloud's mean k, ε and ω are kept above their deviations across it, which changes only a cloud that reaches their zero.
"""

from collections.abc import Collection, Mapping
from typing import Any

from codegen.checks import did_you_mean, positive
from codegen.formula.formula import Formula, built_in, within
from codegen.model.parts import Parts, for_each_axis, is_outside, is_single
from codegen.model.quantities import SLIP

FROM_FILE = "from_file"
C_MU = 0.09
CONSTANTS = {"time_scale": 0.2, "crossing": 0.35}
_SCALES = ("epsilon", "omega")
_EXAMPLE = "{'k': 0.1, 'epsilon': 0.05}"
# Below this k there is no turbulence, and above it no second derivative by k overflows.
_STIRRED = "@k > 1e-40"


def checked_turbulence(turbulence: Any) -> dict[str, Any] | None:
    """The argument `turbulence` with its keys checked, and with the constants that it leaves out."""
    if turbulence is None:
        return None
    if isinstance(turbulence, str):
        raise ValueError(f"turbulence: unknown {turbulence!r:.60}; give {FROM_FILE!r}, or a mapping such as {_EXAMPLE}")
    if not isinstance(turbulence, Mapping):
        raise TypeError(f"turbulence must be a mapping such as {_EXAMPLE}, or {FROM_FILE!r}, not {turbulence!r:.60}")
    keys = ("k", *_SCALES, *CONSTANTS)
    for key in turbulence:
        if key not in keys:
            raise ValueError(f"turbulence: unknown key {key!r}; {did_you_mean(key, keys)}")
    given = {key: value for key, value in turbulence.items() if value is not None}
    if all(scale in given for scale in _SCALES):
        raise ValueError(f"turbulence has both epsilon and omega; give one, since epsilon = {C_MU} k omega")
    if "k" not in given or not any(scale in given for scale in _SCALES):
        raise ValueError(f"turbulence needs k, and one of epsilon and omega, as in {_EXAMPLE}")
    return CONSTANTS | given


def add_turbulence(parts: Parts, turbulence: Any) -> None:
    """Define the coefficients of the Langevin equation. It comes last, as they use the drag and the body force."""
    if (given := checked_turbulence(turbulence)) is None:
        return
    parts.values["@time_scale"] = positive("turbulence.time_scale", given["time_scale"])
    parts.values["@crossing"] = positive("turbulence.crossing", given["crossing"], or_zero=True)
    omega = f"{C_MU}*max(@omega, 0)" if "omega" in given else "max(@epsilon, 0)/@k"
    parts.definitions |= langevin_coefficients(built_in(omega), parts.drag, parts.acceleration)


def langevin_coefficients(frequency: Formula, drag: Formula, gravity: tuple[Formula, ...]) -> dict[str, Formula]:
    """σ, 1 / T_L, the factor of ∇k in the drift, and Λ = `@rate_along` I + `@anisotropy` (|g|² I - g gᵀ).

    Args:
        frequency: ε / k.
        drag: The law f1.
        gravity: The body acceleration g, or nothing.
    """
    texts = {
        "@sigma": f"where({_STIRRED}, sqrt(2/3*@k), 0)",
        # Eddies a billion times quicker than the particle are slowed to that, so the rate is finite as k vanishes.
        "@eddy_rate": f"where({_STIRRED}, min(@frequency/@time_scale, 1e9/@tau), 0)",
        "@well_mixing": f"where({_STIRRED}, 1/(3*@sigma*(1 + @tau*@eddy_rate)), 0)",
        "@rate_along": "@eddy_rate",
        "@rate_across": "@rate_along",
    }
    if gravity:
        texts |= {
            "@g_squared": " + ".join(f"({each.text})**2" for each in gravity),
            "@drift_time": "@crossing*@tau/@drag",
            # (β |w| / σ)² over |g|², with β |w| / σ held below a million.
            "@passage": "@drift_time**2/(2/3*@k + 1e-12*@drift_time**2*@g_squared)",
            "@b_along": "sqrt(1 + @passage*@g_squared)",
            "@b_across": "sqrt(1 + 4*@passage*@g_squared)",
            "@rate_along": f"where({_STIRRED}, @eddy_rate*@b_along, 0)",
            "@rate_across": f"where({_STIRRED}, @eddy_rate*@b_across, 0)",
            "@anisotropy": f"where({_STIRRED}, 3*@eddy_rate*@passage/(@b_along + @b_across), 0)",
        }
    return {name: within(text, frequency=frequency, drag=drag) for name, text in texts.items()}


def add_diffusivity(parts: Parts, diffusivity: Any) -> None:
    """Check a diffusivity: a field, a formula, or one formula an axis. Where it varies, it is never below zero."""
    if diffusivity is None:
        return
    if is_outside(diffusivity):
        parts.diffusivity = (built_in("max(@D, 0)"),) * parts.dim
        return
    if is_brownian(diffusivity, parts.scopes.particle):
        raise ValueError('diffusivity="brownian" needs physical units; use Model.from_si, or give a number')
    axes = [diffusivity] * parts.dim if is_single(diffusivity) else for_each_axis("diffusivity", diffusivity, parts.dim)
    if any(map(is_outside, axes)):
        raise TypeError("diffusivity: give one field for all axes, or one formula an axis, not a list of fields")
    visible = [name for name in parts.scopes.particle if name not in (*SLIP[: parts.dim], "slip")]
    for axis, source in enumerate(axes, start=1):
        formula = parts.formula("diffusivity", f"@D{axis}", source, visible)
        if (value := formula.value(parts.values)) is not None:
            positive("diffusivity", value, or_zero=True)
        else:
            parts.definitions[f"@D{axis}"], formula = formula, built_in(f"max(@D{axis}, 0)")
        parts.diffusivity += (formula,)


def is_brownian(diffusivity: Any, taken: Collection[str]) -> bool:
    """Whether this is the word "brownian", and that is none of the user's `taken` names."""
    word = diffusivity.strip() if isinstance(diffusivity, str) else ""
    return word.lower() == "brownian" and word not in taken
