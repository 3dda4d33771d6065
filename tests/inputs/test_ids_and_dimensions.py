"""Which node a file or a parameter means, and which of a trace's numbers are heights."""

import pytest

import emulator
from emulator import InputError
from nodes import NodeId, Protocol, layer
from protocols.messaging import Flood, Rpl
from support import real_data, run

ROW = "id,x,y\n3,0,0\n1,30,0\n2,60,0\n"


@pytest.fixture
def file(tmp_path):
    def write(text):
        (path := tmp_path / f"input{len(list(tmp_path.iterdir()))}").write_text(text)
        return path

    return write


def test_a_parameter_counts_places_and_says_so(file):
    result = run("flood", layout=file(ROW), radio_range=35, params={"source": 2})
    assert [it["hops"] for it in result.reports] == [2, 1, 0] and not result.notes
    result = run("flood", layout=file(ROW), radio_range=35, params={"source": 0})
    assert result.reports[0]["hops"] == 0 and not result.notes
    shifted = file("id,x,y\n1,0,0\n2,30,0\n3,60,0\n")
    (note,) = run("collect", layout=shifted, params={"sink": 2}, duration=1).notes
    assert "the one with id 3. For id 2, give --param sink=1, or --group sink:ids=2" in note
    (note,) = run("flood", layout=file("id,x,y\n7,0,0\n0,9,0\n")).notes
    assert "id 7. For id 0, give --param source=1" in note


def test_a_number_that_is_no_place_is_refused(file):
    class Owner(Protocol):
        routing = layer(Rpl)

    class Later(Flood):
        class Params(Flood.Params):
            source: int = 5

    class Own(Protocol):
        class Params(Protocol.Params):
            leader: NodeId = -1

    with pytest.raises(InputError, match=r"from 0 to 2\. For id 3, give --param source=0$"):
        run("flood", layout=file(ROW), params={"source": 3})
    grouped = {"groups": ["few:count=1,protocol=flood,params.source=8"]}
    for protocol, more, name in [
        (Owner, {"params": {"routing.sink": 5}}, "routing.sink=5"),
        (Later, {}, "source=5"),
        (Own, {}, "leader=-1"),
        ("beacon", grouped, "source=8"),
    ]:
        with pytest.raises(InputError, match=f"{name} is no node"):
            run(protocol, nodes=5, **more)
    result = run("collect", nodes=2, params={"sink": 9}, groups=["sink:ids=1"], duration=1)
    assert "sink=9 is not used" in result.notes[0]


@pytest.mark.parametrize(
    ("text", "ids"),
    [
        ("from,to,prr\n9,10,1\n10,200,1\n200,9,0\n", ("9", "10", "200")),
        ("prr,to,from\n1,500,400\n1,600,500\n0,500,600\n", ("400", "500", "600")),
        ("from,to,prr\nash,elm,1\nelm,oak,1\n", ("ash", "elm", "oak")),
        ('{"channels": [11]}\nsrc,dst,channel,pdr\n1,2,11,1\n2,3,11,1\n', ("1", "2", "3")),
    ],
)
def test_links_without_a_layout_set_the_nodes(file, tmp_path, text, ids):
    result = run("flood", links=file(text), out=tmp_path / "out")
    assert result.labels == ids and [it["hops"] for it in result.reports] == [0, 1, 2]
    assert emulator.run(result.scenario).digest == result.digest
    crashed = run("flood", links=file(text), faults=[f"crash:at=0,nodes={ids[1]}"])
    assert not crashed.reports[2]["reached"]


def test_links_beside_a_count_or_a_trace(file):
    links = file("from,to,prr\n1,2,1\n2,3,1\n")
    padded = run("flood", links=links, nodes=6)
    assert len(padded.labels) == 6 and "no link for 3 of the run's 6 nodes (0, 4" in padded.notes[0]
    counted = run("flood", links=links, mobility=file("0 1 1\n0 2 2\n0 3 3\n"))
    assert (counted.labels, counted.positions[0].tolist()) == (("1", "2", "3"), [1, 1])
    named = run("flood", links=links, mobility=file("id,time,x,y\n3,0,5,6\n8,0,7,7\n"))
    assert (named.labels, named.positions[2].tolist()) == (("1", "2", "3", "8"), [5, 6])


def test_a_real_k7_trace_needs_no_layout():
    result = run("flood", links=real_data("links/grenoble.k7.gz"), params={"repeats": 5})
    assert len(result.labels) == 50


@pytest.mark.parametrize(
    ("text", "ends"),
    [
        ("0 1 2 9 5 30 40 9\n0 3 4 9 8 50 60 9\n", [[30, 40], [50, 60]]),
        ("0 9 9 2 4 8 1 2 6 30 40 2\n", [[30, 40]]),
        ("0 9 9 2 4 8 3 2 1 7 30 40\n", [[30, 40]]),
        ("0 1 1 2 5 3 4 2 9 30 40 2\n0 1 1 2 5 3 4 2 9 50 60 2\n", [[30, 40], [50, 60]]),
        ("0 1 1 2 3 3 4 5 6 9 30 40\n0 1 1 2 3 3 4 5 7 9 50 60\n", [[30, 40], [50, 60]]),
        ("#3D\n0 1 1 2 5 3 4 2 9 30 40 2\n", [[30, 40]]),
        ("#2D\n0 1 1 2 5 3 4 2 9 30 40 2\n", [[40, 2]]),
    ],
)
def test_bonnmotion_in_two_or_three_dimensions(file, text, ends):
    assert run("flood", mobility=file(text), duration=40).positions.tolist() == ends


def test_waypoints_that_fit_both_are_refused(file):
    with pytest.raises(InputError, match="#3D"):
        run("flood", mobility=file("0 1 1 2 5 3 4 2 9 30 40 2\n"))


@pytest.mark.parametrize(
    ("height", "orders", "end", "words"),
    [
        # 130 m through space at 13 m/s: half of the way after 5 s
        (0, {0: "30 40 120 13"}, [15, 20], "heights are not used"),
        (120, {0: "30 40 0 13"}, [15, 20], "heights are not used"),
        (7, {0: "30 40 7 2"}, [6, 8], "x, y, z and speed"),
        (0, {0: "0 0 40 10", 4: "30 0 0 25"}, [15, 0], "heights are not used"),
        (0, {0: "0 0 80 10", 4: "30 0 0 25"}, [15, 0], "heights are not used"),
        (None, {0: "30 40 0 2"}, [6, 8], "x, y, z and speed"),
        (None, {0: "30 40 5 0", 2: "30 40 10 2"}, [24, 32], "speed and a status"),
    ],
)
def test_four_values_after_setdest(file, height, orders, end, words):
    lines = ["$node_(0) set X_ 0", "$node_(0) set Y_ 0"]
    lines += [] if height is None else [f"$node_(0) set Z_ {height}"]
    lines += [f'$ns_ at {at} "$node_(0) setdest {values}"' for at, values in orders.items()]
    result = run("flood", mobility=file("\n".join(lines)), duration=5)
    assert result.positions[0] == pytest.approx(end) and words in " ".join(result.notes)


def cooja(*deviations):
    motes = (
        f"<mote><interface_config><x>{10 * id}</x><y>{id}</y><id>{id}</id></interface_config>"
        f"<interface_config>Clock<deviation>{deviation}</deviation></interface_config></mote>"
        for id, deviation in enumerate(deviations, 1)
    )
    return f"<simconf><simulation>{''.join(motes)}</simulation></simconf>"


@pytest.mark.parametrize(
    ("head", "moved"),
    [("", 2), ("#node time x y\n", 2), ("# id t y x\n", 2), ("id time x y\n", 1)],
)
def test_beside_cooja_a_comment_does_not_make_an_index_an_id(file, head, moved):
    result = run("flood", layout=file(cooja(1, 1, 1)), mobility=file(f"{head}2 1.0 15 2\n"))
    assert result.positions[moved].tolist() == [15, 2] and not result.notes


def test_a_motes_clock_deviates(file):
    class Watch(Protocol):
        def start(self):
            self.node.after(7, self.start)

        def at_end(self):
            self.node.report(time=self.node.now)

    def times(result):
        return [it["time"] for it in result.reports]

    settings = {"layout": file(cooja(1.0, 0.98, 0.5)), "duration": 200}
    assert times(run(Watch, **settings)) == pytest.approx([200, 196, 100])
    result = run(Watch, **settings, faults=["drift:ppm=1000,nodes=3"])
    assert (
        times(result) == pytest.approx([200, 196, 200.2]) and "takes the place" in result.notes[0]
    )
    for bad in ("0", "slow", "-1"):
        with pytest.raises(InputError, match=f"deviation cannot be '{bad}'"):
            run(Watch, layout=file(cooja(bad)))


STACK = """
from nodes import Protocol, layer
class Base(Protocol): pass
class Link(Base): pass
class Routing(Protocol):
    link = layer(Link)
class App(Protocol):
    routing = layer(Routing)
    def start(self): self.node.report(top=True)
"""


def test_of_a_files_classes_the_owner_of_the_layers_is_taken(tmp_path):
    (one := tmp_path / "one.py").write_text(STACK)
    assert run(one, nodes=1).reports == [{"top": True}]
    (two := tmp_path / "two.py").write_text(f"{STACK}class Other(Protocol): pass\n")
    with pytest.raises(InputError, match=r"pick \S+:App or \S+:Other$"):
        run(two)
