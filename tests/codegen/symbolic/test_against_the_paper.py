"""The derived system against the paper's closed equations, which are transcribed here term by term."""

from types import SimpleNamespace

import numpy as np
import pytest
from numpy import einsum

from codegen import derive
from codegen.symbolic import notation as s

ST, KAPPA = 0.7, 1.9


def random_point(dim, seed):
    """A cloud, and unrelated numbers for each function and derivative at its means."""
    rng = np.random.default_rng(seed)
    n = 2 * dim + 1
    root = rng.normal(size=(n, n))

    def jet(*components):
        hessian = rng.normal(size=(*components, dim, dim))
        return rng.normal(size=components), rng.normal(size=(*components, dim)), hessian + hessian.swapaxes(-1, -2)

    jets = {"u": jet(dim), "T": jet(), "f_1": jet(), "f_2": jet()}
    return SimpleNamespace(dim=dim, mean=rng.normal(size=n), cov=root @ root.T, jets=jets)


def papers_rates(p, *, as_printed=False):
    """The paper's complete closed formulation, in its order and with its indices. Packed."""
    x, v, t = slice(p.dim), slice(p.dim, 2 * p.dim), -1
    xx, ux, uu, Tx, Tu, TT = p.cov[x, x], p.cov[v, x], p.cov[v, v], p.cov[t, x], p.cov[t, v], p.cov[t, t]
    (u, du, ddu), (T, dT, ddT), (f1, df1, ddf1), (f2, df2, ddf2) = p.jets.values()
    a = u + einsum("jj,ijj->i", xx, ddu) / 2 - p.mean[v]
    b = T + einsum("ii,ii", xx, ddT) / 2 - p.mean[t]
    spread = einsum("kq,jk,jq->j", xx, du, du) - 2 * einsum("jk,jk->j", ux, du) + np.diag(uu)
    misprint = 1 if as_printed else -1

    mean_up = a * (f1 + einsum("j,jj", spread, ddf1) / 2)
    mean_up += (
        einsum("kq,ik,jq->ij", xx, du, du) - einsum("jk,ik->ij", ux, du) - einsum("ik,jk->ij", ux, du) + uu
    ) @ df1
    mean_Tp = b * (f2 + einsum("i,ii", spread, ddf2) / 2)
    mean_Tp += (einsum("jk,k,ij->i", xx, dT, du) + misprint * (ux @ dT + du @ Tx) + Tu) @ df2
    xpxp = ux.T + ux
    upup = (einsum("ik,jk->ij", ux, du) + einsum("jk,ik->ij", ux, du) - 2 * uu) * f1
    upup += einsum("i,jk,k->ij", a, einsum("jq,kq->jk", ux, du) - uu, df1)
    upup += einsum("j,ik,k->ij", a, einsum("iq,kq->ik", ux, du) - uu, df1)
    TpTp = (Tx @ dT - TT) * f2 + b * (du @ Tx - Tu) @ df2
    x_slip = einsum("ik,jk->ij", xx, du) - ux.T
    xpup = uu + (x_slip * f1 + einsum("j,ik,k->ij", a, x_slip, df1)) / ST
    xpTp = Tu + KAPPA / ST * ((xx @ dT - Tx) * f2 + b * x_slip @ df2)
    upTp = (du @ Tx - Tu) * f1 + a * ((du @ Tx - Tu) @ df1)
    upTp += KAPPA * ((ux @ dT - Tu) * f2 + b * (einsum("ik,jk->ij", ux, du) - uu) @ df2)

    cov = np.zeros_like(p.cov)
    cov[x, x], cov[x, v], cov[x, t] = xpxp, xpup, xpTp
    cov[v, v], cov[v, t], cov[t, t] = upup / ST, upTp / ST, 2 * KAPPA / ST * TpTp
    return np.concatenate([p.mean[v], mean_up / ST, [KAPPA / ST * mean_Tp], cov[np.triu_indices_from(cov)]])


def derived_rates(equations, p):
    """Fails on any mean or moment that is not the state's."""
    state = [*s.members(s.x, p.dim), *s.members(s.up, p.dim), s.Tp]

    def value(e):
        if isinstance(e, s.Mean | s.Moment):
            return (p.mean if isinstance(e, s.Mean) else p.cov)[tuple(map(state.index, e.args))]
        if isinstance(e, s.Jet):
            axes = tuple(int(each.indices[0]) - 1 for each in e.args if each.is_Indexed)
            return p.jets[s.family(e.args[0]).name][len(e.args) - 1][axes]
        if e.is_Atom:
            return float(e) if e.is_Number else {"St": ST, "kappa": KAPPA}[e.name]
        return {"Add": sum, "Mul": np.prod, "Pow": lambda pair: pow(*pair)}[e.func.__name__](list(map(value, e.args)))

    return np.array([value(each.rhs) for each in equations])


@pytest.mark.parametrize("dim", [1, 2, 3])
def test_the_paper_closure_is_the_papers_system_with_its_misprint_corrected(dim):
    closed = derive(dim, closure="paper").closed
    for seed in range(3):
        point = random_point(dim, seed)
        np.testing.assert_allclose(derived_rates(closed, point), papers_rates(point), rtol=1e-11, atol=1e-11)


def test_the_system_as_printed_differs_only_in_the_mean_temperature():
    point = random_point(2, seed=0)
    closed = derive(2, closure="paper").closed
    agree = np.isclose(derived_rates(closed, point), papers_rates(point, as_printed=True), rtol=1e-11)
    assert [each.lhs for each, same in zip(closed, agree, strict=True) if not same] == [s.Rate(s.Mean(s.Tp))]
