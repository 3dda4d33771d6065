import asyncio
import contextlib
import pickle

import pytest

import emulator
from emulator import InputError, Scenario
from emulator.cluster.actors import CoordinatorActor, NodeActor
from emulator.cluster.host_link import placement_of
from emulator.engine.messages import Goal, SyncLimits
from emulator.engine.sync.partition import regions_of
from emulator.world.building import build_world

SMALL = Scenario(nodes=12, params={"cycles": 3}, backend="local")


@pytest.mark.parametrize("backend", ["local", "ray"])
async def test_a_stream_follows_the_run(shared_ray, backend):
    snapshots = [each async for each in emulator.stream(SMALL, backend=backend, actors=2)]
    expected = emulator.run(SMALL)
    assert [each.metrics for each in snapshots] == expected.history
    assert (snapshots[0].positions == expected.start_positions).all()
    assert [each.result for each in snapshots[:-1]] == [None] * 3
    assert snapshots[-1].result.digest == expected.digest


async def test_closing_a_stream_stops_the_run():
    endless = emulator.stream(SMALL, params={"cycles": 100_000})
    async with contextlib.aclosing(endless):
        assert (await anext(endless)).time == 0
    assert await anext(endless, "over") == "over"


async def test_the_coordinator_drives_hosts_over_their_sockets(monkeypatch):
    monkeypatch.setattr("emulator.cluster.host_link.get_node_ip_address", lambda: "127.0.0.1")
    network = build_world(SMALL).network
    (region,) = regions_of(network, 1)
    host, coordinator = NodeActor(), CoordinatorActor()
    contacts = [host.load(b"secret", pickle.dumps(region), None)]
    await coordinator.load(pickle.dumps(network), [region.ids], None, SyncLimits())
    serving = asyncio.create_task(
        asyncio.to_thread(host.serve, contacts, placement_of(contacts), False)
    )
    await coordinator.connect(b"secret", contacts)
    times = []
    while True:
        progress = await coordinator.advance(Goal())
        times += [sample.row["time"] for sample in progress.samples]
        if progress.done:
            break
    outcome = await coordinator.finish()
    await coordinator.release()
    await serving
    coordinator.sockets.close()
    assert times == [0, 30, 60]
    assert outcome.digest == emulator.run(SMALL).digest


def test_a_bad_setting_is_an_input_error():
    with pytest.raises(InputError, match="did you mean 'nodes'"):
        Scenario(node=3)
