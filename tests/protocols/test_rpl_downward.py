"""Downward routes, versions, and RPL's dealings with a MAC that joins."""

import pytest

from chaos import assert_same
from interrupts import resume, stop  # noqa: F401
from nodes import (
    Joined,
    Left,
    LostChild,
    Message,
    NewChild,
    NewParent,
    Protocol,
    ProtocolError,
    layer,
    on,
)
from nodes.testing import Harness
from protocols.messaging import Rpl
from protocols.messaging.rpl import HOP, INFINITE_RANK, Dio, Dis, Packet, Reading, VersionedDio
from protocols.messaging.rpl.messages import Dao, DaoAck, NoPathDao
from support import run, seeds, write_layout

both_modes = pytest.mark.parametrize("mode", ["storing", "non-storing"])
LINE = [(50 * at, 0) for at in range(5)]
KITE = [(0, 0), (45, 10), (45, -10), (90, 0), (140, 0)]
QUIET = {"period": 1e6, "objective": "of0"}


class Order(Message):
    padding: bytes


def ordering(at, padding=0):
    """Nothing goes up but RPL's own. Each root sends all nodes an order at each of these times."""

    class Orders(Protocol):
        routing = layer(Rpl)

        def start(self):
            for time in at if self.routing.root else ():
                if time > self.node.now:
                    self.node.after(time - self.node.now, self.order)
            self.senders = []

        def order(self):
            for to in range(self.node.specs.located + self.node.specs.unlocated):
                self.routing.send_down(to, Order(bytes(padding)))

        @on(Order)
        def obey(self, message, reception):
            self.senders.append(reception.sender)
            self.node.report(senders=self.senders)

    return Orders


def orders(mode, at, params=(), padding=0, **world):
    given = {f"routing.{name}": it for name, it in {"downward": mode, **dict(params)}.items()}
    result = run(ordering(at, padding), params=given, **{"mac": "csma"} | world)
    return [report.get("senders", []) for report in result.reports], result


@both_modes
@pytest.mark.parametrize("mac", ["ideal", "csma"])
def test_a_burst_reaches_each_node_once_even_before_there_are_routes(mode, mac):
    got, result = orders(
        mode, [0.01, 60], nodes=40, field="170x170", loss=0.2, mac=mac, duration=120
    )
    assert got == [[0, 0]] * 40
    assert result.metrics["rpl_down_sent_total"] == result.metrics["rpl_down_hops_count"] == 78


@both_modes
def test_routes_follow_the_parents(tmp_path, mode):
    _, result = orders(mode, [30], layout=write_layout(tmp_path, LINE), duration=40)
    routes = [4, 3, 2, 1, 0] if mode == "storing" else [4, 0, 0, 0, 0]
    assert [report["routes"] for report in result.reports] == routes
    assert result.metrics["rpl_down_hops_mean"] == 2.5


@both_modes
@pytest.mark.parametrize("profile", ["default", "contiki-ng"])
@pytest.mark.parametrize(
    ("kind", "node"), [("crash", 1), ("crash", 2), ("reboot", 0), ("reboot", 3), ("reboot", 4)]
)
def test_routes_heal_with_no_upward_traffic(tmp_path, mode, profile, kind, node):
    world = {"layout": write_layout(tmp_path, KITE), "faults": [f"{kind}:at=200,nodes={node}"]}
    got, _ = orders(mode, [500], {"hold": 0, "profile": profile}, duration=510, **world)
    assert got == [[] if (kind, at) == ("crash", node) else [0] for at in range(5)]


@both_modes
def test_the_root_tries_again_until_a_relay_is_back(tmp_path, mode):
    world = {"layout": write_layout(tmp_path, LINE), "faults": ["reboot:at=29,until=60,nodes=2"]}
    got, result = orders(mode, [30], duration=200, **world)
    assert got == [[0]] * 5 and result.metrics["rpl_down_resent_total"] >= 3


@both_modes
def test_routes_are_refreshed_and_those_of_the_dead_expire(tmp_path, mode):
    world = {"layout": write_layout(tmp_path, LINE), "faults": ["crash:at=50,nodes=4"]}
    got, result = orders(mode, [300], {"route_lifetime": 60, "hold": 10}, duration=320, **world)
    assert got == [[0]] * 4 + [[]] and result.reports[0]["routes"] == 3
    assert result.metrics["rpl_down_given_up_total"] == 1
    assert "rpl_down_dropped_tries_total" not in result.metrics
    assert any("gave up messages" in note for note in result.notes)


@both_modes
def test_each_of_two_roots_reaches_its_own_nodes_and_counts_the_rest(tmp_path, mode):
    world = {
        "layout": write_layout(tmp_path, LINE[:4]),
        "groups": [{"name": "sink", "ids": [0, 3]}],
    }
    got, result = orders(mode, [30], {"objective": "of0"}, duration=40, **world)
    assert got == [[0], [0], [3], [3]] and result.metrics["rpl_down_waiting_total"] == 4


@both_modes
def test_a_source_route_takes_room_in_the_frame(tmp_path, mode):
    layout = write_layout(tmp_path, [(50 * at, 0) for at in range(20)])
    got, result = orders(mode, [60], padding=85, layout=layout, duration=70)
    reached = sum(map(len, got))
    assert got == [[0]] * reached + [[]] * (20 - reached)
    assert result.metrics.get("rpl_down_dropped_too_long_total", 0) == 20 - reached
    noted = any("source route" in note for note in result.notes)
    assert (reached == 20 and not noted) if mode == "storing" else (2 < reached < 20 and noted)


@both_modes
@pytest.mark.parametrize(
    ("mac", "seconds"), [("csma", 200), ("lpl", 600), ("tsch", 2400)], ids=lambda it: it
)
def test_commands_arrive_through_loss_and_reboots(mode, mac, seconds):
    world = {"nodes": 30, "field": "150x150", "loss": 0.2, "mac": mac, "duration": seconds}
    world["mac_params"] = {"schedule": "orchestra"} if mac == "tsch" else {}
    faults = [f"reboot:at={seconds / 2},until={seconds / 2 + 20},count=3"]
    metrics = run("rpl", params={"downward": mode}, faults=faults, **world).metrics
    assert metrics["command_originated"] > 200 and metrics["command_delivery"] >= 0.98


@both_modes
def test_no_partition_or_resume_changes_a_run(stop, mode):  # noqa: F811
    world = {"nodes": 20, "loss": 0.2, "mac": "csma", "faults": ["reboot:at=20,count=3"]}
    world |= {"mobility": "waypoint", "params": {"downward": mode, "global_repair_period": 25}}
    assert_same(resume(stop(4, "rpl", actors=2, **world), actors=3), run("rpl", **world))


def storing_node(**params):
    node = Harness(Rpl, id=5, params=QUIET | {"downward": "storing"} | params, acknowledged=True)
    node.deliver(VersionedDio(HOP, 0, 0), sender=1)
    return node


def acknowledged(node, seconds, kind):
    """The MAC succeeds with every frame. Returns those of one kind."""
    found = []
    for _ in range(10 * seconds):
        node.advance(0.1)
        for message in node.take():
            node.settle("sent" if isinstance(message, Dio | Dis) else "acked")
            found += [message] * isinstance(message, kind)
    return found


def test_a_dao_is_repeated_until_it_is_acknowledged():
    node = storing_node()
    first, *_, last = acknowledged(node, 30, Dao)
    assert first.targets == last.targets == ((5, 1),)
    node.deliver(DaoAck(last.sequence), sender=1)
    assert acknowledged(node, 200, Dao) == []
    node.deliver(VersionedDio(HOP, 0, dtsn=1), sender=1)
    assert len(acknowledged(node, 1, Dao)) == 1


def test_contiki_ngs_five_daos_come_quickly_and_later_ones_seldom():
    node = storing_node(profile="contiki-ng")
    assert len(acknowledged(node, 37, Dao)) == 5
    assert 1 <= len(acknowledged(node, 150, Dao)) <= 3 and node.reports["parent"] == 1


@pytest.mark.parametrize("no_path_first", [True, False])
def test_a_branch_that_moves_keeps_its_route_in_either_order(no_path_first):
    root = Harness(Rpl, id=0, params={"downward": "storing"}, acknowledged=True)
    root.deliver(Dao(1, ((9, 4),), ()), sender=1)
    news = [(NoPathDao(None), 1), (Dao(1, ((9, 4),), ()), 2)]
    for message, sender in news if no_path_first else reversed(news):
        root.deliver(message, sender=sender)
    assert root.protocol._rpl_downward.path_to(9) == (2,)


@pytest.mark.parametrize(
    ("id", "mode", "to", "complaint"),
    [
        (0, "none", 0, "downward"),
        (1, "storing", 0, "only a root"),
        (0, "storing", -1, "no node -1"),
    ],
)
def test_send_down_says_why_it_cannot(id, mode, to, complaint):
    with pytest.raises(ProtocolError, match=complaint):
        Harness(Rpl, id=id, params={"downward": mode}).protocol.send_down(to, Reading(0))


class Versions(Rpl):
    def at_end(self):
        self.node.report(version=self.make_dio(0).version)


@pytest.mark.parametrize(
    "world", [{}, {"groups": ["sink:count=2"]}, {"faults": ["reboot:at=85,nodes=0"]}]
)
def test_global_repairs_reach_all_and_lose_nothing(world):
    world = world | {"nodes": 25, "field": "140x140", "mac": "csma", "duration": 100}
    result = run(Versions, params={"global_repair_period": 40}, **world)
    assert {report["version"] for report in result.reports} == {2}
    assert result.metrics["end_to_end_delivery"] > 0.98


def test_a_new_version_frees_a_node_to_take_any_parent_and_an_old_one_is_ignored():
    node = Harness(Rpl, id=5, params=QUIET, acknowledged=True)
    node.deliver(Dio(HOP), sender=1)
    node.advance(1)
    node.deliver(VersionedDio(9 * HOP, 1, 0), sender=2)
    node.deliver(Dio(HOP), sender=1)
    assert node.reports == {"parent": 2, "rank": 12 * HOP}


class Listener(Protocol):
    routing = layer(Rpl, objective="of0")

    def __init__(self):
        self.events = []

    @on(NewParent)
    @on(NewChild)
    @on(LostChild)
    def hear(self, event, reception):
        self.events.append(event)


def test_parents_and_children_are_announced():
    node = Harness(Listener, id=5, acknowledged=True)
    node.deliver(Dio(HOP), sender=1)
    for number, child in enumerate([2, 2, 3]):
        node.deliver(Packet(child, number, 1, 9 * HOP, False, Reading(0)), sender=child)
    node.deliver(Dio(INFINITE_RANK), sender=2)
    node.advance(3601)
    node.deliver(Dio(INFINITE_RANK), sender=1)
    assert node.protocol.events == [
        NewParent(1),
        NewChild(2),
        NewChild(3),
        LostChild(2),
        LostChild(3),
        NewParent(None),
    ]


def test_a_node_is_silent_while_its_mac_has_no_network_and_keeps_its_packets():
    node = Harness(Rpl, id=5, params=QUIET | {"tries": 1}, acknowledged=True)
    node.deliver(Dio(HOP), sender=1)
    node.protocol.send_up(Reading(7))
    node.deliver(Left(), sender=5)
    node.settle("not-joined", tries=0)
    node.take()
    node.advance(1000)
    assert node.take() == [] and node.reports["parent"] is None
    node.deliver(Joined(), sender=5)
    node.advance(0.5)
    assert node.take() == [Dio(INFINITE_RANK), Dis()]
    node.deliver(Dio(HOP), sender=2)
    assert node.take()[0].content == Reading(7)


def test_a_subclass_keeps_its_own_use_of_newer_names():
    class Own(Rpl):
        class Params(Rpl.Params):
            downward: str = "storing"
            global_repair_period: float = 5

        def start(self):
            self.send_down = self.global_repair = self.make_dio = None
            self.version = self.children = self._version = self._children = self._downward = 3
            super().start()

    own, plain = run(Own, nodes=12, duration=30), run("rpl", nodes=12, duration=30)
    assert own.digest == plain.digest


@both_modes
@pytest.mark.parametrize("seed", seeds(12, 2))
def test_every_route_works_once_the_churn_is_over(mode, seed):
    faults = [f"reboot:at={at},until={at + at % 7 + 1},count=6" for at in range(10, 100, 9)]
    world = {"nodes": 40, "field": "170x170", "loss": 0.3, "faults": faults, "seed": seed}
    got, result = orders(mode, [300], {"hysteresis": 0.5}, duration=330, **world)
    attached = [report["parent"] is not None for report in result.reports]
    assert got[1:] == [[0] * it for it in attached[1:]] and sum(attached) > 35
