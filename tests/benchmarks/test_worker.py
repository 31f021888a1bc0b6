import os
import time

import psutil
import pytest

from benchmarks.worker import Worker


def test_a_slow_job_is_ended_and_the_next_gets_a_new_process():
    with Worker() as worker:
        first = worker.run(os.getpid)
        with pytest.raises(TimeoutError):
            worker.run(time.sleep, 600, limit=0.2)
        assert not psutil.pid_exists(first)
        assert worker.run(os.getpid) != first
