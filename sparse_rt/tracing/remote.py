"""Spread whole chunks of clouds over an executor."""

from typing import Any

from sparse_rt.clouds import Clouds
from sparse_rt.native._engine import Records
from sparse_rt.progress import Report
from sparse_rt.tracing.local import Job, new_records, run_here


def run_elsewhere(job: Job, records: Records, report: Report | None) -> int:
    """Fill the records through the job's executor, and return the number of evaluations."""
    executor, job = job.stepping.executor, job._replace(stepping=job.stepping._replace(executor=None))
    parts = [slice(index * job.chunk_size, (index + 1) * job.chunk_size) for index in range(records.chunk_count)]
    futures = [executor.submit(_run_part, job, _clouds_in(records, part, len(job.model.names))) for part in parts]
    nfev = 0
    for index, (part, future) in enumerate(zip(parts, futures, strict=True)):
        count, joined, history, status, stop_time, cause = future.result()
        records.joined[index], records.history[:, part] = joined[0], history
        records.status[part], records.stop_time[part], records.cause[part] = status, stop_time, cause
        nfev += count
        if report:
            report((index + 1) / len(parts))
    return nfev


def _clouds_in(records: Records, part: slice, n: int) -> Clouds:
    fates = {"status": records.status[part], "stop_time": records.stop_time[part], "stopped_by": records.cause[part]}
    return Clouds._from_packed(records.packed[part], n, records.weight[part], **fates)  # type: ignore[arg-type]


def _run_part(job: Job, clouds: Clouds) -> tuple[Any, ...]:
    records = new_records(job, clouds)
    return run_here(job, records), records.joined, records.history, records.status, records.stop_time, records.cause
