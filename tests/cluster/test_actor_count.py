import pytest

from emulator import InputError, Scenario
from emulator.cluster.actor_count import default_rule, place_actors
from emulator.cluster.capacity import Machine, check_memory
from emulator.world.building import build_world

LAPTOP = Machine("laptop", "10.0.0.1", cpus=2, memory=8e9, forks=True)
SERVERS = [Machine(name, name, cpus=4, memory=64e9, forks=True) for name in "abc"]


def network_of(protocol, nodes, **settings):
    return build_world(Scenario(protocol=protocol, nodes=nodes, **settings)).network


@pytest.mark.parametrize(
    ("protocol", "nodes", "machines"),
    [
        ("lodico", 100, [LAPTOP]),
        ("ade", 128, [SERVERS[0]._replace(cpus=1)]),
        ("lodico", 768, SERVERS),
    ],
)
def test_lodico_and_ade_get_an_actor_for_each_node(protocol, nodes, machines):
    actors, remark = default_rule(network_of(protocol, nodes), machines)
    assert actors == "per-node" and "--actors auto is quicker" in remark


@pytest.mark.parametrize(
    ("settings", "machine", "reason"),
    [
        ({"nodes": 100, "mac": "csma"}, LAPTOP, "any MAC but the ideal"),
        ({"nodes": 129}, LAPTOP, "more than 128 nodes"),
        ({"nodes": 100}, LAPTOP._replace(memory=5e9), "less than 6.0 GB"),
        ({"nodes": 100}, LAPTOP._replace(forks=False), "start slowly"),
    ],
)
def test_otherwise_they_fall_back_to_auto_and_say_why(settings, machine, reason):
    actors, remark = default_rule(network_of("lodico", **settings), [machine])
    assert actors == "auto" and reason in remark


def test_other_protocols_default_to_auto():
    assert default_rule(network_of("flood", 100), [LAPTOP]).actors == "auto"


@pytest.mark.parametrize(
    ("wanted", "protocol", "nodes", "machines", "expected"),
    [
        ("auto", "beacon", 500, [LAPTOP], ["laptop"]),
        ("auto", "lodico", 500, [LAPTOP], ["laptop"] * 2),
        ("auto", "rpl", 500, [LAPTOP], ["laptop"]),
        ("auto", "beacon", 9999, [LAPTOP], ["laptop"] * 2),
        ("auto", "beacon", 9999, [LAPTOP, *SERVERS], "aaaa"),
        ("auto", "lodico", 45_000, SERVERS, "aabbcc"),
        ("per-node", "beacon", 3, [LAPTOP], ["laptop"] * 3),
        (5, "beacon", 3, SERVERS, "abc"),
    ],
)
def test_where_the_actors_go(wanted, protocol, nodes, machines, expected):
    placements = place_actors(wanted, network_of(protocol, nodes), machines)
    assert [machine.id for machine in placements] == list(expected)


def test_forked_actors_need_less_memory():
    check_memory(200, [LAPTOP])
    with pytest.raises(InputError, match="at most 53:"):
        check_memory(200, [LAPTOP._replace(forks=False)])
