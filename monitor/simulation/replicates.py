"""Seeded replicates of a simulated trial, on every core or on a Dask cluster."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TypeVar

import numpy as np
from joblib import Parallel, delayed, effective_n_jobs, parallel_config
from threadpoolctl import threadpool_limits

from monitor.base.errors import InputError
from monitor.base.progress import advance, step

T = TypeVar("T")
_PROGRESS_STEPS = 20
_CONNECT_SECONDS = 10
# Worker processes take a few seconds to start, which a shorter study would not win back.
_WORTH_WORKERS_SECONDS = 4


def run_replicates(
    trial: Callable[[np.random.Generator], T],
    replicates: int,
    seed: int,
    scheduler: str | None = None,
) -> list[T]:
    """The results of `trial`, in order. `scheduler` is the address of a Dask scheduler.

    Replicate i draws only from (seed, i), so where and with how many others it runs changes
    nothing. `trial` must be picklable, as functools.partial of a module's function is.
    """
    if replicates < 1:
        raise InputError("The number of replicates must be 1 or more.")
    if seed < 0:
        raise InputError("The seed must be 0 or more.")
    with step("Simulating trials", replicates):
        if scheduler:
            with _cluster(scheduler):
                return _run_rest(trial, [], replicates, seed, jobs=-1)
        # The first replicate also pays for imports, so the second is the one to time.
        results = _run_batch(trial, seed, range(1))
        started = time.process_time()
        results += _run_batch(trial, seed, range(1, min(2, replicates)))
        long = (time.process_time() - started) * (replicates - 2) > _WORTH_WORKERS_SECONDS
        return _run_rest(trial, results, replicates, seed, jobs=-1 if long else 1)


def _run_rest(
    trial: Callable[[np.random.Generator], T], done: list[T], total: int, seed: int, jobs: int
) -> list[T]:
    advance(len(done))
    size = max(1, total // max(_PROGRESS_STEPS, 4 * effective_n_jobs(jobs)))
    batches = (range(i, min(i + size, total)) for i in range(len(done), total, size))
    parallel = Parallel(jobs, return_as="generator", batch_size=1)
    for results in parallel(delayed(_run_batch)(trial, seed, batch) for batch in batches):
        done += results
        advance(len(results))
    return done


def _run_batch(trial: Callable[[np.random.Generator], T], seed: int, batch: range) -> list[T]:
    # One thread, because the order of a threaded sum changes its last digits.
    with threadpool_limits(1):
        return [trial(np.random.default_rng([seed, index])) for index in batch]


@contextmanager
def _cluster(address: str) -> Iterator[None]:
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            "A Dask cluster needs the dask extra.", "Install enrollwatch[dask] and run again."
        ) from None
    try:
        client = Client(address, timeout=_CONNECT_SECONDS)
    except (OSError, ValueError):
        raise InputError(
            f"No Dask scheduler answers at {address}.",
            "Check the address, such as tcp://localhost:8786, and that the cluster is running.",
        ) from None
    with client, parallel_config(backend="dask"):
        yield
