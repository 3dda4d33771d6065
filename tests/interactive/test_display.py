import sys

import numpy as np
import pytest
from matplotlib.figure import Figure

import emulator
from emulator import InputError
from nodes import Protocol
from support import run

MARKUP = "<script>$x$"


class Marked(Protocol):
    def start(self):
        self.node.note(MARKUP)
        self.node.count(f"{MARKUP}s")
        self.node.report(level=self.node.id)


@pytest.fixture(scope="module")
def things():
    flood = {"protocol": "flood", "backend": "local", "nodes": 20}
    return (
        emulator.run(**flood, sample_interval=0.05),
        emulator.sweep(vary={"radio_range": [50, 90]}, seeds=2, **flood),
        emulator.plan_grid(grid=(3, 3), iterations=3),
    )


def test_each_has_a_short_repr_and_draws_only_into_the_given_axes(things):
    for thing in things:
        assert len(repr(thing)) < 80 and type(thing).__name__ in repr(thing)
        other, own = (figure := Figure()).subplots(1, 2)
        assert thing.plot(ax=own) is own
        assert own.has_data() and not other.has_data() and not figure.legends
        with pytest.raises(InputError, match="unknown metric"):
            thing.plot("nonsense", ax=own)
        with pytest.raises(InputError, match="unknown table"):
            thing.to_pandas("nonsense")


def test_a_metric_is_drawn_by_name(things):
    result, sweep, plan = things
    first, second, third = Figure().subplots(3)
    drawn = result.plot("messages_sent", ax=first).lines[0].get_xydata()
    np.testing.assert_equal(drawn, result.to_pandas("history")[["time", "messages_sent"]].values)
    assert len(sweep.plot("messages_sent", ax=second, over_time=True).lines) == 2
    drawn = plan.plot("cost", ax=third).lines[0].get_xydata()
    np.testing.assert_equal(drawn, plan.to_pandas("history").values)


def test_tables_hold_the_results(things):
    result, sweep, plan = things
    np.testing.assert_equal(result.to_pandas()[["x", "y"]].values, result.positions)
    assert result.to_pandas().alive.dtype == bool
    means = sweep.to_pandas("means").query("metric == 'messages_sent'")["mean"]
    assert [*means] == [*sweep.to_pandas().groupby("radio_range").messages_sent.mean()]
    np.testing.assert_equal(run("flood", layout=plan.to_pandas()).positions, plan.positions)


def test_users_text_stays_text():
    sweep = emulator.sweep(protocol=Marked, backend="local", vary={"radio": ["disk"]}, nodes=3)
    for thing in run(Marked, nodes=3, groups=[{"name": MARKUP, "count": 1}]), sweep:
        assert "<script" not in (card := thing._repr_html_()) and "&lt;script&gt;" in card


@pytest.mark.parametrize("name", ["pandas", "networkx"])
def test_a_missing_extra_is_named(things, monkeypatch, name):
    monkeypatch.setitem(sys.modules, name, None)
    with pytest.raises(ImportError, match=rf"wsn-emulator\[{name}\]"):
        getattr(things[0], f"to_{name}")()
