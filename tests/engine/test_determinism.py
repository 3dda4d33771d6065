"""The central promise: one seed, one run, however the nodes are spread."""

import numpy as np
import pytest
from scipy.sparse.csgraph import shortest_path

from chaos import (
    CHAOS,
    HARSH,
    SMALL_RUNS,
    WRONG_CLOCKS,
    Chaos,
    Gossip,
    Layered,
    Meter,
    Punctual,
    Scheduler,
    assert_same,
    with_groups,
)
from emulator.usercode import catalog
from interrupts import resume
from mixes import mix, mix_with_lora, mix_with_lorawan, mix_with_python_mac, mix_with_tsch
from nodes import Message, Protocol, layer, on
from support import HOP_COUNT, ROOT, distances, run, seeds


@pytest.mark.parametrize("seed", seeds(8, quick=2))
def test_no_partition_changes_a_chaotic_run(seed):
    expected = run(Chaos, seed=seed, **CHAOS)
    for actors in (2, 3, "per-node"):
        assert_same(run(Chaos, seed=seed, actors=actors, **CHAOS), expected)


@pytest.mark.parametrize("seed", seeds(24, quick=5))
def test_no_partition_changes_a_random_world(tmp_path, seed):
    expected = run(Chaos, **mix(seed, tmp_path))
    for actors in (2, 3, "per-node"):
        assert_same(run(Chaos, actors=actors, **mix(seed, tmp_path)), expected)


@pytest.mark.parametrize("seed", seeds(16, quick=3))
def test_no_partition_changes_a_world_of_groups_and_layers(tmp_path, seed):
    world = with_groups(mix(seed, tmp_path))
    world |= (
        {"energy_model": "first-order", "battery": 0.01} if "battery" in world and seed % 2 else {}
    )
    expected = run(Layered, **world)
    assert expected.metrics["heat_count"]
    # Under lpl, a small battery may run out before any broadcast is over.
    assert expected.metrics["messages_received" if world["mac"] == "lpl" else "sent_total"]
    for actors in (3, "per-node"):
        assert_same(run(Layered, actors=actors, **world), expected)


@pytest.mark.parametrize("seed", seeds(8, quick=2))
@pytest.mark.parametrize("make", [mix, mix_with_python_mac])
def test_no_partition_changes_time_stamps_or_a_mac_in_python(tmp_path, make, seed):
    world = with_groups(make(seed, tmp_path)) | {"clock": WRONG_CLOCKS}
    expected = run(Punctual, **world)
    assert expected.metrics["messages_received"]
    for actors in (3, "per-node"):
        assert_same(run(Punctual, actors=actors, **world), expected)


@pytest.mark.parametrize("seed", seeds(12, quick=2))
@pytest.mark.parametrize(
    ("make", "protocol"),
    [(mix_with_tsch, Scheduler), (mix_with_lora, Chaos), (mix_with_lorawan, Meter)],
    ids=["tsch", "lora", "lorawan"],
)
def test_no_partition_or_resume_changes_a_world_under(tmp_path, stop, make, protocol, seed):
    world = make(seed, tmp_path)
    world["sample_interval"] = world["duration"] / 36.1
    expected = run(protocol, **world)
    assert expected.metrics["messages_sent"]
    for actors in (3, "per-node"):
        assert_same(run(protocol, actors=actors, **world), expected)
    folder = stop(
        3 + seed, f"{ROOT}/tests/chaos.py:{protocol.__name__}", actors=1 + seed % 3, **world
    )
    assert_same(resume(folder, actors=2), expected)


def test_a_macs_file_travels_to_ray(shared_ray):
    world = HARSH | {"mac": HOP_COUNT.with_name("low_power_listening.py"), "clock": WRONG_CLOCKS}
    world |= {"mac_params": {"interval": 0.02}}
    assert_same(run(Chaos, backend="ray", actors=2, **world), run(Chaos, **world))


@pytest.mark.quick
def test_groups_and_layers_on_ray(shared_ray, tmp_path):
    world, files = with_groups(HARSH), (tmp_path / "ray.pcap", tmp_path / "local.pcap")
    on_ray = run(Layered, backend="ray", actors=2, pcap=files[0], **world)
    assert_same(on_ray, run(Layered, pcap=files[1], **world))
    assert files[0].read_bytes() == files[1].read_bytes()


@pytest.mark.parametrize(("seed", "actors"), [(0, 2), (1, 2), (2, 2), (3, 2), (4, "per-node")])
def test_a_random_world_on_ray(shared_ray, tmp_path, seed, actors):
    world = mix(seed, tmp_path)
    assert_same(run(Chaos, backend="ray", actors=actors, **world), run(Chaos, **world))


@pytest.mark.parametrize("actors", [3])
def test_a_harsh_world_on_ray(shared_ray, actors):
    expected = run(Chaos, **HARSH)
    assert all(expected.metrics[name] for name in ("collisions", "retries", "network_lifetime"))
    assert_same(run(Chaos, backend="ray", actors=actors, **HARSH), expected)


def test_a_results_scenario_repeats_it():
    first = run(Chaos, **HARSH)
    assert_same(run(**first.summary()["scenario"] | {"protocol": Chaos}), first)


def test_sampling_does_not_change_a_run():
    assert run(Chaos, sample_interval=0.0007, **CHAOS).digest == run(Chaos, **CHAOS).digest


def test_a_class_from_the_calling_program_runs_on_ray(shared_ray):
    assert_same(run(Chaos, backend="ray", actors=3, **CHAOS), run(Chaos, **CHAOS))


@pytest.mark.parametrize("protocol", SMALL_RUNS)
def test_no_partition_changes_a_built_in_protocol(protocol):
    expected = run(protocol, **SMALL_RUNS[protocol])
    for actors in (2, 3, "per-node"):
        assert_same(run(protocol, actors=actors, **SMALL_RUNS[protocol]), expected)


def test_every_built_in_protocol_is_in_the_table():
    assert SMALL_RUNS.keys() == catalog.installed().keys()


@pytest.mark.parametrize(
    ("protocol", "actors"),
    [(name, 2) for name in SMALL_RUNS]
    + [(name, actors) for name in ("lodico", "ade") for actors in (3, "per-node")],
)
def test_ray_gives_the_local_digest(shared_ray, protocol, actors):
    expected = run(protocol, **SMALL_RUNS[protocol])
    result = run(protocol, backend="ray", actors=actors, **SMALL_RUNS[protocol])
    assert result.actors == (6 if actors == "per-node" else actors)
    assert any(expected.reports)
    assert_same(result, expected)


@pytest.mark.parametrize("protocol", SMALL_RUNS)
def test_another_seed_gives_another_digest(protocol):
    assert len({run(protocol, seed=seed, **SMALL_RUNS[protocol]).digest for seed in range(3)}) == 3


def test_the_digest_covers_messages_and_results():
    def digest(sent, reported):
        class Once(Protocol):
            def start(self):
                self.node.broadcast(Gossip(sent, []))
                self.node.report(value=reported)

        return run(Once, nodes=2, field="1x1").digest

    assert len({digest(0, 0), digest(0, 0), digest(1, 0), digest(0, 1)}) == 3


@pytest.mark.parametrize("backend", ["local", pytest.param("ray", marks=pytest.mark.slow)])
def test_hop_count_agrees_with_breadth_first_search(backend):
    result = run(HOP_COUNT, backend=backend, nodes=150, radio_range=42, seed=1)
    hops = shortest_path(distances(result.positions) <= 42, unweighted=True, indices=0)
    assert [report.get("hops", np.inf) for report in result.reports] == hops.tolist()
    assert hops[np.isfinite(hops)].max() > 5


@pytest.mark.parametrize("delay", [1e9, 4.7e9, 9.3e9, 1e10, 9e17])
def test_a_timer_that_never_fires_holds_every_partition_open(delay):
    class Patient(Protocol):
        def start(self):
            self.node.after(self.node.rng.random(), self.node.broadcast, Gossip(0, []))
            if self.node.id == 2:
                self.node.after(delay, self.start)

        def at_end(self):
            self.node.report(ended=self.node.now)

    expected = run(Patient, nodes=6, duration=5)
    assert expected.reports == [{"ended": 5}] * 6
    assert_same(run(Patient, nodes=6, duration=5, actors=3), expected)


def test_a_class_keeps_the_order_of_its_handlers_and_layers_on_its_way_to_an_actor(shared_ray):
    class Other(Message):
        pass

    class Backwards(Protocol):
        second, first = layer(Chaos), layer(Chaos)

        def start(self):
            self.node.broadcast(Other())

        @on(Other)
        def z(self, message, reception):
            pass

        @on(Gossip)
        def a(self, message, reception):
            pass

    assert_same(run(Backwards, backend="ray", actors=1, **CHAOS), run(Backwards, **CHAOS))
