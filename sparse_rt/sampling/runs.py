"""A run of a given number of random particles."""

import math
from collections.abc import Callable
from typing import NamedTuple

from sparse_rt._types import Floats
from sparse_rt.clouds import Batch
from sparse_rt.clouds.drawing import Drawing
from sparse_rt.dynamics import Dynamics
from sparse_rt.progress import Report, part_of
from sparse_rt.sampling.gusts import with_safe_steps
from sparse_rt.sampling.steps import Pilot, stepping_at
from sparse_rt.sampling.swarm import Problem, Stream, Swarm
from sparse_rt.sampling.tally import sampling_error
from sparse_rt.sampling.yardstick import state_sizes, yardstick
from sparse_rt.tracing import Stepping

RUN, PILOT = range(2)
# The error of stepping may be this much of that of sampling. For a first-order error, that is about the cheapest.
_STEPPING_SHARE = 0.4
_FEWEST_PILOTS, _ENOUGH_PILOTS, _MOST_PILOTS = 256, 2048, 1 << 16
# The sampling error of a cumulative curve, times the root of the number of particles, by Kolmogorov's distribution.
_NOISE_OF_A_CURVE = 1.36


class Sampled(NamedTuple):
    """What became of random particles at T outputs.

    Attributes:
        joined: The packed moments of all the particles, (T, N).
        batch_at: The kept particles at an output from `keep_from` on. They share the release's whole weight.
        fates: The weight of each fate, (T, F), in the order of `fate_names`.
        error: The worst error that sampling and stepping can have caused, at about 95% confidence.
        sizes: What each state's error is measured against, (n,).
        samples: The number of particles.
        nfev: The evaluations, those of trial runs included.
        failure: The cause and a remedy, if a particle failed.
        shortfall: What to tell the user if the error is larger than it should be.
        method: A sentence for the result's message.
    """

    joined: Floats
    batch_at: Callable[[int], Batch]
    fates: Floats
    error: float
    sizes: Floats
    samples: int
    nfev: int
    failure: str | None
    shortfall: str | None
    method: str


def sample(
    dynamics: Dynamics,
    t_span: tuple[float, float],
    release: Batch,
    times: Floats,
    stepping: Stepping,
    *,
    samples: int,
    seed: int = 0,
    keep_from: int = 0,
    most_kept: int | None = None,
    report: Report | None = None,
) -> Sampled:
    """Trace `samples` random particles. Keep the first `most_kept`, or all, from the output `keep_from` on."""
    problem = with_safe_steps(Problem(dynamics, t_span, release, times, stepping), velocity=False)
    drawing = Drawing(release, dynamics.size_states)
    pilot = pilot_for(problem, Stream.of(drawing, seed, PILOT), samples, report)
    share, stream = _STEPPING_SHARE / math.sqrt(samples), Stream.of(drawing, seed, RUN)
    level, biases = pilot.choose(lambda _: share * pilot.noise, share * _NOISE_OF_A_CURVE)
    walking = problem._replace(stepping=stepping_at(problem, stream, level, brevity=pilot.brevity))
    swarm, step_error = Swarm(walking, stream, samples, keep_from, most_kept), float(biases.max())
    swarm.grow(samples, report)
    noise, shortfall = sampling_error(swarm.tally, yardstick(problem, swarm.tally.joined())), None
    if step_error > max(2 * noise, 0.01) and stepping.method != "RK4" and not swarm.failure:
        shortfall = (
            f"the steps of the random particles may cause an error of {step_error:.2g}, far above that of sampling, "
            f"{noise:.2g}; raise max_steps, lower max_step, or end the run sooner"
        )
    return summed_up(problem, swarm, pilot.nfev, noise + step_error, shortfall)


def pilot_for(problem: Problem, stream: Stream, samples: int, report: Report | None) -> Pilot:
    # Equal steps are only judged, and not chosen, which takes fewer.
    count = (
        samples // 64 if problem.stepping.method == "RK4" else max(min(samples // 16, _ENOUGH_PILOTS), samples // 32)
    )
    count = min(max(count, _FEWEST_PILOTS), _MOST_PILOTS)
    if stream.is_stratified:
        count = 1 << (count - 1).bit_length()
    return Pilot(problem, stream, count if problem.dynamics.noisy else _FEWEST_PILOTS, part_of(report, 0, 0), samples)


def summed_up(problem: Problem, swarm: Swarm, of_trials: int, error: float, shortfall: str | None) -> Sampled:
    count, tally = swarm.count, swarm.tally
    fates = tally.fates * (problem.release.weight.sum() / tally.fates[0].sum())
    method = f"The moments and fates are those of {count:,} random particle{'s' * (count > 1)}."
    # The last digits of a matrix product may depend on the library's threads.
    error = float(f"{error:.3g}")
    joined, nfev = tally.joined(), swarm.nfev + of_trials
    sizes = state_sizes(problem, joined)
    return Sampled(joined, swarm.batch_at, fates, error, sizes, count, nfev, swarm.failure, shortfall, method)
