"""One run of a fixed set of clouds, here or on an executor."""

from sparse_rt._types import Floats
from sparse_rt.clouds import Clouds
from sparse_rt.model import Model
from sparse_rt.progress import Report
from sparse_rt.tracing.local import Job, new_records, run_here
from sparse_rt.tracing.passage import Passage
from sparse_rt.tracing.stepping import Stepping

MOST_CHUNKS = 256


def march(
    model: Model,
    t_span: tuple[float, float],
    clouds: Clouds,
    times: Floats,
    stepping: Stepping,
    *,
    keep_from: int = 0,
    report: Report | None = None,
) -> Passage:
    """Trace clouds or points that fit the model, keeping each one's state from the output `keep_from` on.

    Nothing is checked here, and points stay points even if the model diffuses.
    """
    job = Job(model, t_span, times, stepping, keep_from, chunk_size(model, clouds))
    records = new_records(job, clouds)
    if stepping.executor is None:
        nfev = run_here(job, records, report)
    else:
        from sparse_rt.tracing.remote import run_elsewhere

        nfev = run_elsewhere(job, records, report)
    return Passage(job, clouds, records, nfev)


def chunk_size(model: Model, clouds: Clouds) -> int:
    """How many clouds are joined together. It must not depend on the threads, or the result's bits would.

    Small chunks share work out evenly, and large ones leave fewer lanes idle as they end.
    """
    count, smallest = len(clouds._packed), 128 if clouds._is_points else 32
    if count <= smallest:
        return smallest
    if sum(carrier.given is not None for carrier in model._carriers) > len(model._fields):
        smallest = 4096
    wanted = max(min(count // 16, 8 * smallest), smallest, -(-count // MOST_CHUNKS))
    return -(-wanted // 8) * 8
