import json
import os
import subprocess
import sys

import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from emulator import RunError
from emulator.engine.backend.threads import one_blas_thread
from nodes import Protocol
from support import run


def counts():
    return {pool["num_threads"] for pool in threadpool_info()}


class Multiplier(Protocol):
    def start(self):
        vector = self.node.rng.random(60_001)
        threads = {pool["num_threads"] for pool in threadpool_info()}
        self.node.report(square=vector @ vector, threads=threads)


def test_handlers_see_one_thread_and_the_caller_gets_its_own_back():
    with threadpool_limits(3):
        environment = dict(os.environ)
        result = run(Multiplier, nodes=4)
        assert (result.reports[0]["threads"], dict(os.environ)) == ({1}, environment)
        assert 3 in counts() and (1 not in counts() or os.cpu_count() == 1)
    with threadpool_limits(1):
        assert run(Multiplier, nodes=4).digest == result.digest


def test_a_failed_run_gives_the_threads_back():
    class Failing(Protocol):
        def start(self):
            raise ValueError

    with threadpool_limits(3):
        with pytest.raises(RunError):
            run(Failing, nodes=1)
        assert 3 in counts()


def test_the_last_of_overlapping_runs_gives_the_threads_back():
    first, second = one_blas_thread(), one_blas_thread()
    with threadpool_limits(3):
        first.__enter__()
        with second:
            first.__exit__(None, None, None)
            assert counts() == {1}
        assert counts() == {3}


LATE_IMPORT = """
import json, os
from threadpoolctl import threadpool_info
from emulator.engine.backend.threads import one_blas_thread

def counts():
    return [pool["num_threads"] for pool in threadpool_info()]

before = counts()
with one_blas_thread():
    import scipy.linalg
    during = counts()
print(json.dumps([before, during, counts()]))
assert "OMP_NUM_THREADS" not in os.environ
"""


def test_a_library_that_loads_during_a_run_is_held_and_freed_too():
    others = {name: it for name, it in os.environ.items() if not name.endswith("_THREADS")}
    environment = others | {"OPENBLAS_NUM_THREADS": "2"}
    printed = subprocess.check_output([sys.executable, "-c", LATE_IMPORT], env=environment)
    before, during, after = json.loads(printed)
    if len(during) == len(before):
        pytest.skip("SciPy has no BLAS of its own here")
    assert set(during) == {1} and max(after) == 2 and after.count(2) >= len(after) - len(before)


def test_a_product_is_the_same_on_ray(shared_ray):
    with threadpool_limits(3):
        expected = run(Multiplier, nodes=4)
    result = run(Multiplier, nodes=4, backend="ray", actors=2)
    assert (result.reports, result.digest) == (expected.reports, expected.digest)
