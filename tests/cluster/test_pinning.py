import os
import time

import pytest

from emulator.cluster.pinning import CpuPin

CPUS = os.sched_getaffinity(0)
pytestmark = pytest.mark.skipif(len(CPUS) < 2, reason="needs two CPUs")


@pytest.fixture(autouse=True)
def _all_cpus_again():
    yield
    os.sched_setaffinity(0, CPUS)


def test_actors_that_fill_the_machine_get_a_cpu_each():
    pin = CpuPin(1, len(CPUS))
    pin.update()
    assert os.sched_getaffinity(0) == {sorted(CPUS)[1]}
    pin.release()
    assert os.sched_getaffinity(0) == CPUS


@pytest.mark.parametrize("actors", [0, 1, len(CPUS) - 1, len(CPUS) + 1])
def test_others_are_left_to_the_kernel(actors):
    CpuPin(0, actors).update()
    assert os.sched_getaffinity(0) == CPUS


def test_an_actor_that_gets_little_of_its_cpu_lets_go():
    pin = CpuPin(0, len(CPUS))
    pin.update()
    time.sleep(0.25)
    pin.update()
    pin.update()
    assert os.sched_getaffinity(0) == CPUS
