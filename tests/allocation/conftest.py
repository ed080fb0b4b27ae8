import pytest
from distributed import LocalCluster


@pytest.fixture(scope="module")  # an idle cluster would slow every later test
def cluster():
    """The address of a Dask scheduler on loopback, with one worker process."""
    with LocalCluster(
        n_workers=1, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
    ) as local:
        yield local.scheduler_address
