"""Spend the clouds where the coming stretch bends them most."""

import numpy as np

from sparse_rt._types import Floats
from sparse_rt.clouds.packing import slots
from sparse_rt.refinement.adapt.bending import Bends, look_ahead, reciprocal
from sparse_rt.refinement.adapt.mixture import OFFSETS, Mixture, merge, split
from sparse_rt.refinement.adapt.pairing import cheapest_pairs
from sparse_rt.refinement.trials import Trials

# The part of the variance along a split that goes between the parts. With more, they overlap too little to stand for
# a Gaussian once the flow has drawn them apart; with less, they soon need splitting again.
_STRENGTH = 0.7
# Merging must cost less than this part of what the split that it pays for saves, or the two would take turns.
_HYSTERESIS = 0.5
_ADDED = len(OFFSETS) - 1
_ROUNDS, _ROUNDS_OF_MERGING = 10, 3


def tolerance(most: int) -> float:
    """The weighted bend up to which a cloud is left whole. It falls with `most`, so that more clouds do better."""
    return 0.1 / max(most, 100) ** 2


def balance(trials: Trials, clouds: Mixture, bends: Bends, deviation: Floats, most: int) -> tuple[Mixture, Bends]:
    """Split and merge `clouds`, whose `bends` over the trials' span are known, and hold at most `most`."""
    scale, merges_left = reciprocal(deviation), _ROUNDS_OF_MERGING
    for _ in range(_ROUNDS):
        share, steps = clouds.weight / clouds.weight.sum(), _steps(clouds, bends, trials.model._size_states)
        need = share * bends.error * steps.any(axis=1)
        order = np.argsort(-need, kind="stable")
        wanted, room = np.count_nonzero(need > tolerance(most)), max(most - len(order), 0) // _ADDED
        if wanted > room:  # leave room for the parts of the worst, which may need it more than the rest
            wanted = np.count_nonzero(need[order[:wanted]] >= need[order[wanted // 16]] / 16)
        count, first, second = min(wanted, room), order[:0], order[:0]
        if count < wanted and merges_left:
            merges_left -= 1
            bidding = order[count : min(wanted, count + len(order) // (_ADDED + 2))]
            first, second, loss = cheapest_pairs(clouds, scale, order[count + len(bidding) :])
            price = loss[: len(loss) // _ADDED * _ADDED].reshape(-1, _ADDED).sum(axis=1)[: len(bidding)]
            price *= _bend_per_loss(clouds, share, bends, scale)
            bought = np.count_nonzero(price < _HYSTERESIS * need[bidding[: len(price)]])
            count, first, second = count + bought, first[: _ADDED * bought], second[: _ADDED * bought]
        if not count:
            break
        parted = order[:count]
        new = split(clouds.take(parted), steps[parted])
        new = new.followed_by(merge(clouds.take(first), clouds.take(second), trials.n))
        kept = np.delete(np.arange(len(order)), np.concatenate([parted, first, second]))
        clouds = clouds.take(kept).followed_by(new)
        bends = bends.take(kept).followed_by(look_ahead(trials, new, deviation).bends(deviation))
    return clouds, bends


def reduced(clouds: Mixture, deviation: Floats, most: int) -> Mixture:
    """At most `most` clouds, or one for each fate if those are more."""
    while (excess := len(clouds.weight) - most) > 0:
        everyone = np.arange(len(clouds.weight))
        first, second, _ = cheapest_pairs(clouds, reciprocal(deviation), everyone)
        if not (count := min(excess, (2 * len(first) + 1) // 3)):
            break
        first, second = first[:count], second[:count]
        merged = merge(clouds.take(first), clouds.take(second), len(deviation))
        clouds = clouds.take(np.delete(everyone, np.concatenate([first, second]))).followed_by(merged)
    return clouds


def _steps(clouds: Mixture, bends: Bends, sizes: tuple[int, ...]) -> Floats:
    """The step of each cloud's split: shorter where a part would lose most of its size, and zero if too short."""
    length = np.full(len(clouds.weight), np.sqrt(_STRENGTH))
    for state in sizes:
        reach = np.maximum(OFFSETS[-1] * np.abs(bends.direction[:, state]), 1e-300)
        length = np.minimum(length, 0.75 * np.maximum(clouds.packed[:, state], 0) / reach)
    steps: Floats = bends.direction * np.where(length > 0.4, length, 0)[:, None]
    return steps


def _bend_per_loss(clouds: Mixture, share: Floats, bends: Bends, scale: Floats) -> float:
    """The flow's mean square curvature, which turns a fourth power of width into a bend."""
    variance = clouds.packed[:, np.diagonal(slots(len(scale)))] @ scale**2
    return float(share @ bends.error / max(share @ variance**2, 1e-300))
