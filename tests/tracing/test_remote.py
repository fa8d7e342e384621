import logging
import multiprocessing
import os
import pickle
import shutil
import signal
import subprocess
import sys
import threading
from concurrent.futures import Executor, Future, ProcessPoolExecutor, ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_array_equal

from sparse_rt import Clouds, Field, Model, Result, trace
from sparse_rt.cli import main
from sparse_rt.run import trace as running
from sparse_rt.tracing import remote, remote_task

ROOT = Path(__file__).parents[2]
X = np.linspace(-4, 4, 20_001)
OPTIONS = {"t_eval": np.linspace(0, 2, 21)}


def release(count=2000):
    rng = np.random.default_rng(0)
    return Clouds(rng.uniform(-2, 2, (count, 2)), np.tile(1e-4 * np.eye(2), (count, 1, 1)), rng.random(count))


def gridded():
    return Model(Field([X], 2 + np.sin(X)[:, None]), St=0.5)


def assert_same_bits(executor, model, clouds, **options):
    here = trace(model, (0, 2), clouds, **OPTIONS | options)
    there = trace(model, (0, 2), clouds, executor=executor, **OPTIONS | options)
    xr.testing.assert_identical(there.to_xarray(), here.to_xarray())
    return there


class Post(Executor):
    """Plays several workers in turn, each with a memory of its own, and weighs all that is sent."""

    def __init__(self, workers):
        self.memories, self.sent, self.returned = [{} for _ in range(workers)], [], []

    def submit(self, function, *args):
        worker, message = len(self.sent) % len(self.memories), pickle.dumps((function, args))
        self.sent.append(len(message))
        with pytest.MonkeyPatch.context() as patch:
            for name, value in {"_runs": {}, "_received": self.memories[worker], "_process": str(worker)}.items():
                patch.setattr(remote_task, name, value)
            function, args = pickle.loads(message)
            answer = pickle.dumps(function(*args))
        self.returned.append(len(answer))
        future = Future()
        future.set_result(pickle.loads(answer))
        return future

    def fields_sent(self):
        return sum(size > X.nbytes for size in self.sent)


@pytest.mark.parametrize("options", [{}, {"keep_clouds": False, "workers": 2}, {"stop": "3 - x"}])
def test_threads_give_the_same_bits(options):
    with ThreadPoolExecutor(3) as pool:
        result = assert_same_bits(pool, gridded(), release(), **options)
        assert set(result.clouds[-1].status) == {0, 1 if "stop" in options else 2}
        assert_same_bits(pool, gridded(), result.clouds[-1], **options)


def test_refinement_is_decided_centrally():
    with ThreadPoolExecutor(2) as pool:
        model, clouds = Model(["1 + sin(x)"], St=1), Clouds([0, 0], 0.1 * np.eye(2))
        assert_same_bits(pool, model, clouds, accuracy=1e-3)
        assert_same_bits(pool, model, clouds, adapt=True, max_clouds=50)


def test_field_is_sent_once_a_worker_even_over_several_runs(monkeypatch):
    monkeypatch.setattr(remote, "TASK_SECONDS", 0)  # so that the machine's speed does not decide the tasks
    post, model = Post(3), gridded()
    post._max_workers = 3
    for _ in range(2):
        assert_same_bits(post, model, release())
    assert post.fields_sent() == 3
    post.memories[1].clear()
    assert_same_bits(post, model, release())
    assert 4 <= post.fields_sent() <= 6


def test_executor_of_unknown_size_and_workers_that_never_remember():
    post = Post(2)
    assert_same_bits(post, gridded(), release())
    assert 2 <= post.fields_sent() <= 4
    assert_same_bits(Post(1000), gridded(), release())


def test_only_the_last_clouds_come_back_when_clouds_are_not_kept():
    post, clouds = Post(1), release()
    assert_same_bits(post, gridded(), clouds, keep_clouds=False)
    assert clouds.pack().nbytes < sum(post.returned) < 2 * clouds.pack().nbytes


class Wind:
    dim, speed = 1, 1.0

    def jet(self, t, points):
        count = len(points)
        return np.full((count, 1), self.speed), np.zeros((count, 1, 1)), np.zeros((count, 1, 1, 1))


def test_users_carrier_may_change_between_runs(monkeypatch):
    monkeypatch.setitem(sys.modules, Wind.__module__, sys.modules.get(Wind.__module__) or Wind)
    post, wind = Post(1), Wind()
    model = Model(wind, St=1)
    for wind.speed in (1.0, 2.0):
        assert_same_bits(post, model, release(10))


def test_interrupt_ends_the_threads_tasks(monkeypatch):
    entered, interrupted, calls = threading.Event(), threading.Event(), []

    class Slow(Wind):
        def jet(self, t, points):
            calls.append(t)
            entered.set()
            interrupted.wait(30)
            return super().jet(t, points)

    class Interrupting(running.progress_bar):
        def __enter__(self):
            return self.report

        def report(self, fraction):
            entered.wait(30)
            raise KeyboardInterrupt

    monkeypatch.setattr(running, "progress_bar", Interrupting)
    with ThreadPoolExecutor(1) as pool:
        with pytest.raises(KeyboardInterrupt):
            trace(Model(Slow(), St=1), (0, 1), release(10), method="RK4", max_step=1e-5, executor=pool)
        interrupted.set()
    assert 0 < len(calls) < 100_000  # of 400,000


def test_processes_give_the_same_bits(tmp_path):
    times = np.array([0.0, 1.0, 2.0])
    data = xr.Dataset({"u": (("time", "x"), np.sin(X[::500] + times[:, None]))}, {"x": X[::500], "time": times})
    data.to_netcdf(tmp_path / "flow.nc")
    with ProcessPoolExecutor(2, mp_context=multiprocessing.get_context("spawn")) as pool:
        assert_same_bits(pool, gridded(), release())
        assert_same_bits(pool, Model(Field.open(tmp_path / "flow.nc"), St=1), Clouds(release().mean))
        assert not assert_same_bits(pool, Model(["3 + sqrt(2.5 - x)"], St=1), release()).success


@pytest.fixture(scope="module")
def client():
    distributed = pytest.importorskip("distributed")
    options = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": logging.CRITICAL}
    # Even without a dashboard, the scheduler serves HTTP, by default on every interface.
    options["scheduler_kwargs"] = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        yield client


def test_dask_from_python_and_the_command_line(client, tmp_path):
    assert_same_bits(client, gridded(), release())
    assert_same_bits(client.get_executor(), Model(["1 + sin(x)"], St=1), release())
    case = tmp_path / "case.toml"
    case.write_text(
        '[model]\nvelocity = ["1 + sin(x)"]\nSt = 1\n[release]\nx = { uniform = [0, 1] }\ndivisions = 300\n'
        "[run]\nt_span = [0, 2]\noutputs = 5"
    )
    assert main(["run", str(case), "-o", str(tmp_path / "here.nc")]) == 0
    with sys.modules["distributed"].get_task_stream(client) as tasks:
        assert main(["run", str(case), "-o", str(tmp_path / "there.nc"), "--scheduler", client.scheduler.address]) == 0
    assert tasks.data
    assert_array_equal(Result.load(tmp_path / "there.nc").cov, Result.load(tmp_path / "here.nc").cov)


def test_a_subclass_of_dasks_client(client):
    class Mine(type(client)):
        pass

    with Mine(client.scheduler.address, set_as_default=False) as mine:
        assert_same_bits(mine, gridded(), release())


@pytest.mark.slow
def test_run_survives_a_dask_worker_killed_in_its_course(client, monkeypatch):
    victims = list(client.run(os.getpid).values())[:1]

    class Killing(running.progress_bar):
        def __enter__(self):
            return self.report

        def report(self, fraction):
            if 0 < fraction < 0.7 and victims:
                os.kill(victims.pop(), signal.SIGKILL)

    model, clouds, options = gridded(), release(8000), {"method": "RK4", "max_step": 2e-3}
    here = trace(model, (0, 2), clouds, **options)
    monkeypatch.setattr(running, "progress_bar", Killing)
    there = trace(model, (0, 2), clouds, executor=client, **options)
    assert not victims
    xr.testing.assert_identical(there.to_xarray(), here.to_xarray())


MPI_SCRIPT = """
import sys
import numpy as np
from mpi4py.futures import MPIPoolExecutor
from sparse_rt import Clouds, Field, Model, trace

if __name__ == "__main__":
    x = np.linspace(-4, 4, 99)
    model = Model(Field([x], 2 + np.sin(x)[:, None]), St=0.5)
    clouds = Clouds.from_particles(np.random.default_rng(0).uniform(-2, 2, (9000, 2)), 40)
    with MPIPoolExecutor() as pool:
        there, here = (trace(model, (0, 2), clouds, executor=executor) for executor in (pool, None))
        print(pool.num_workers, (there.cov == here.cov).all(), (there.clouds[1].cov == here.clouds[1].cov).all())
"""


@pytest.mark.slow
def test_mpi(tmp_path):
    pytest.importorskip("mpi4py")
    mpiexec = shutil.which("mpiexec", path=f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")
    if not mpiexec:
        pytest.skip("there is no mpiexec; the mpich wheel has one")
    (tmp_path / "job.py").write_text(MPI_SCRIPT)
    words = [mpiexec, "-n", "3", sys.executable, "-m", "mpi4py.futures", tmp_path / "job.py"]
    # Shared memory and loopback are all that three local ranks need.
    local = {"HYDRA_IFACE": "lo", "UCX_TLS": "self,sm", "FI_TCP_IFACE": "lo", "FI_SOCKETS_IFACE": "lo"}
    local = local if sys.platform == "linux" else {}
    environment = os.environ | local | {"PYTHONPATH": str(ROOT)}
    done = subprocess.run(words, env=environment, capture_output=True, text=True, timeout=300)
    assert done.stdout.split() == ["2", "True", "True"], done.stderr
