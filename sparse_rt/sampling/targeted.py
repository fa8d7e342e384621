"""As many stratified particles as an accuracy needs, with the steps that get there soonest.

The errors of stepping and of sampling are added moment by moment, since the worst of each are seldom in the same one.
"""

import math
from functools import partial

import numpy as np

from sparse_rt._types import Floats
from sparse_rt.clouds import Batch
from sparse_rt.clouds.drawing import Drawing
from sparse_rt.dynamics import Dynamics
from sparse_rt.progress import Report, part_of
from sparse_rt.sampling.deposit import LEAST_DEPOSIT, has_landed
from sparse_rt.sampling.guiding import Guiding
from sparse_rt.sampling.gusts import with_safe_steps
from sparse_rt.sampling.runs import PILOT, RUN, Sampled, pilot_for, summed_up
from sparse_rt.sampling.shares import Shares
from sparse_rt.sampling.strata import NETS
from sparse_rt.sampling.swarm import Problem, Stream, Swarm
from sparse_rt.sampling.tally import likely_worst
from sparse_rt.sampling.yardstick import yardstick
from sparse_rt.tracing import Stepping

MOST_SAMPLES = 30_000_000
# Evaluations times states, after which a run gives up: a minute or two of one core.
_MOST_WORK = 5e9
# The sampling error, times the root of the number of particles: as it usually is, and against that of a random draw.
_USUAL_NOISE, STRATIFIED_NOISE = 1.9, 0.55
# The part of the error that is left to the steps: in the noisiest moment, in one without noise, and in a deposit's
# curve. The first is about the cheapest for an error of first order.
_IN_THE_NOISIEST, _IN_THE_QUIETEST, _IN_A_CURVE = 0.42, 0.8, 0.35
# So that what happens to a tenth of `accuracy` of the particles is met several times.
_FEWEST, _FEWEST_BY_ACCURACY = 512, 64
# A run ends when its scatter first looks small enough, and that of a moment with heavy tails often does so by chance.
_FOR_STOPPING = 1.2
# `excess` takes chance to add to every bias, and so overstates what is left to do.
_ONE_SIDED = 0.9
_SCOUTS = 2  # after `RUN` and `PILOT`


def sample_to(
    dynamics: Dynamics,
    t_span: tuple[float, float],
    release: Batch,
    times: Floats,
    stepping: Stepping,
    *,
    accuracy: float,
    seed: int = 0,
    keep_from: int = 0,
    most_kept: int | None = None,
    report: Report | None = None,
) -> Sampled:
    """Trace noisy particles until their error is below `accuracy`, or say why it cannot be."""
    problem = with_safe_steps(Problem(dynamics, t_span, release, times, stepping), velocity=False)
    trial = Stream.of(Drawing(release, dynamics.size_states), seed, PILOT, is_stratified=True)
    pilot = pilot_for(problem, trial, _enough(_USUAL_NOISE, accuracy), report)
    most_evaluations, noise = _MOST_WORK / release.n, STRATIFIED_NOISE * pilot.noise
    # Steps need be no better than the sampling error that the work allows.
    aim = max(accuracy, noise * math.sqrt(pilot.top.steps / most_evaluations))
    deposit = max(float(has_landed(pilot.top.last.fates).mean()), LEAST_DEPOSIT)
    allowed = partial(_allowed, aim), _IN_A_CURVE * aim * deposit
    level, biases = pilot.choose(*allowed)
    longer = pilot.with_long_strides(level, *allowed)
    biases, shift = longer or (biases, pilot.deposit_shift(level))
    shift = np.minimum(shift / deposit, _IN_A_CURVE * aim)
    wanted = max(_enough(min(0.6 * noise, _USUAL_NOISE), accuracy), min(int(_FEWEST_BY_ACCURACY / accuracy), 1 << 16))
    shares = Shares(problem, pilot.top.last, pilot.sizes[dynamics.position])
    guiding = Guiding(problem, pilot, seed, _SCOUTS)
    stream = Stream.of(guiding.drawing, seed, RUN, is_stratified=True)._replace(tilt=guiding.tilt)
    # The nets grow by a chunk each, so smaller chunks overshoot less.
    expected = wanted // 2
    walk = guiding.stepping(stream, level, Swarm.chunk_for(dynamics, expected), long_strides=bool(longer))
    swarm = Swarm(problem._replace(stepping=walk), stream, expected, keep_from, most_kept)
    wave, done = NETS * swarm.chunk, 0.0
    most = int(min(most_evaluations / max(pilot.top.steps * 2.0 ** (level - pilot.top.level), 1), MOST_SAMPLES))
    while True:
        total = wave * _rounded_up(min(wanted, most) / wave)
        swarm.grow(total, part_of(report, done, done := 0.4 + 0.6 * done), shares.add)
        parts, taken = _errors(problem, swarm, shares, biases, shift)
        # If the steps cannot be made short enough, sampling still gets its share.
        taken, of_steps = np.minimum(taken, _IN_THE_QUIETEST * accuracy), taken
        is_enough, excess = likely_worst(parts, taken) <= accuracy, likely_worst(parts / (accuracy - taken))
        if is_enough or swarm.count >= most or swarm.failure or not math.isfinite(excess):
            break
        # The error of nets falls a little faster than by the root of their size.
        # They are most even at a power of two, so none is passed without a look.
        wanted = min(int(swarm.count * min(max((_ONE_SIDED * excess) ** 1.8, 1.1), 2)), 1 << swarm.count.bit_length())
    error, shortfall = likely_worst(parts, of_steps), None
    if error > accuracy:
        obstacle = "of their steps" if is_enough else "more would take long; ask for less, or set samples"
        shortfall = (
            f"accuracy={accuracy:g} was not reached: the estimated error is {error:.2g} with {swarm.count:,} random "
            f"particles, because {'particles fail' if swarm.failure else obstacle}"
        )
    return summed_up(problem, swarm, pilot.nfev + guiding.nfev, error, shortfall)


def _enough(noise: float, error: float) -> int:
    return int(min(max((noise / error) ** 2, _FEWEST), MOST_SAMPLES))


def _allowed(accuracy: float, noisiness: Floats) -> Floats:
    return accuracy * np.minimum(1 - (1 - _IN_THE_NOISIEST) * noisiness, _IN_THE_QUIETEST)


def _rounded_up(turns: float) -> int:
    """To three binary digits: each further digit is a smaller net beside the others, and a less even one."""
    unit = 1 << max(int(turns).bit_length() - 3, 0)
    return max(math.ceil(turns / unit), 1) * unit


def _errors(problem: Problem, swarm: Swarm, shares: Shares, biases: Floats, shift: Floats) -> tuple[Floats, Floats]:
    """Each net's part (NETS, K) in the error of every moment, fate and place of a curve, and their steps' errors."""
    of_fates, of_curves = shares.scatter()
    of_moments = _FOR_STOPPING * swarm.tally.scatter() * yardstick(problem, swarm.tally.joined())
    parts = np.hstack([np.concatenate([of_moments, of_fates], axis=2).reshape(NETS, -1), of_curves])
    return parts, np.concatenate([biases.ravel(), np.repeat(shift, of_curves.shape[1] // len(shift))])
