"""Every warning about a run, for every caller."""

from sparse_rt.clouds import batch_of
from sparse_rt.dynamics import Dynamics
from sparse_rt.result import Result
from sparse_rt.run.comparison import compared
from sparse_rt.run.discrepancy import TOO_LARGE
from sparse_rt.run.jumps import jumps_in_noise
from sparse_rt.run.law_ranges import laws_out_of_range
from sparse_rt.run.physical_ranges import physical_doubts
from sparse_rt.run.request import Request
from sparse_rt.run.segment import Memo
from sparse_rt.run.starts import too_few_starts
from sparse_rt.run.trust import distrust
from sparse_rt.warning import warn

_OUTPUTS_JUDGED = 8


def warn_before(dynamics: Dynamics, t_span: tuple[float, float]) -> None:
    """Warn of what is doubtful in a run before it starts."""
    if dynamics.diffuses and t_span[1] < t_span[0]:
        warn(
            "t_span runs backward, so diffusivity takes 2 D of variance away per unit time, and none is left once a "
            "cloud is back at its source. For a cloud that spreads towards the past, reverse the flow and run forward"
        )


def warn_after(request: Request, result: Result, memo: Memo) -> None:
    """Warn of what is doubtful in a finished run, given its last memo."""
    times, last = request.times, len(request.times) - 1
    if shortfall := memo.get("shortfall"):
        warn(shortfall)
    if request.stepping.judged and (message := too_few_starts(request.release, request.t_span)):
        warn(message)
    elif request.stepping.judged and (message := distrust(request, result, memo.get("doubt"))):
        warn(message)
        return  # the slip of a cloud that has run away says nothing of the drag law
    elif request.adapt and (message := _too_few_clouds(request, result)):
        warn(message)
        return
    if request.dynamics.si or request.dynamics.never_negative or (request.dynamics.noisy and request.dynamics.outside):
        judged = range(last, -1 if request.keep_clouds else last - 1, -1 - len(times) // _OUTPUTS_JUDGED)
        seen = [(times[k], batch_of(result.clouds[k])) for k in reversed(judged)]
        every = [(request.t_span[0], request.release), *seen]
        for message in (*physical_doubts(request.dynamics, every), *jumps_in_noise(request.dynamics, every)):
            warn(message)
        for message in laws_out_of_range(request, seen) if request.dynamics.si else ():
            warn(message)


def _too_few_clouds(request: Request, result: Result) -> str | None:
    """A warning if a run that adapts is off by more than about a tenth. A user's solver is not called again for it."""
    if not result.success or request.dynamics.calls_python:
        return None
    if (found := compared(request, result)) is None or found.error <= TOO_LARGE:
        return None
    return (
        f"the result cannot be trusted from t = {found.t:g} on: against particles of the same release, {found.what}. "
        "Raise max_clouds, or replace adapt=True by an accuracy, such as accuracy=1e-2"
    )
