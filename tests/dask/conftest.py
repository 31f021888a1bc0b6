from importlib.util import find_spec

import pytest

collect_ignore_glob = [] if find_spec("distributed") else ["*.py"]


@pytest.fixture(scope="session")
def cluster():
    from distributed import LocalCluster

    settings = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": 50}
    with LocalCluster(n_workers=2, threads_per_worker=1, **settings) as cluster:
        yield cluster


@pytest.fixture
def client(cluster):
    from distributed import Client

    with Client(cluster) as client:
        client.wait_for_workers(2)
        yield client


@pytest.fixture(params=["threads", "cluster"])
def scheduler(request):
    """Run the test on Dask's threads, and then on two worker processes."""
    if request.param == "cluster":
        request.getfixturevalue("client")
