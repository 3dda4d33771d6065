import pytest

import emulator
from chaos import assert_same
from emulator import InputError
from emulator.models import MACS, PHYS
from emulator.models.csma import CsmaModel
from emulator.results.command_line import command_line
from nodes import Message, Protocol, Sent, on
from support import run

BUSY = {"nodes": 30, "field": "50x50", "mac": "csma", "params": {"period": 0.05}, "duration": 0.5}


class Burst(Protocol):
    def start(self):
        self.outcomes = []
        for _ in range(5):
            self.node.broadcast(Message())

    @on(Sent)
    def sent(self, sent, reception):
        self.outcomes.append((sent.outcome, round(self.node.now * 1e6)))
        self.node.report(outcomes=self.outcomes)


def test_parameters_reach_the_mac():
    """With no backoff, a frame is a CCA, a turnaround and 19 bytes, and a SIFS lies between two."""
    result = run(Burst, nodes=1, mac="csma", mac_params={"min_be": 0, "queue": 2})
    first = 128 + 192 + 19 * 32
    sent = [("sent", first), ("sent", 2 * first + 192)]
    assert result.reports[0]["outcomes"] == [("queue-full", 192)] * 3 + sent


def test_parameters_reach_the_phy():
    world = BUSY | {"radio": "log-distance", "reception": "sinr", "field": "150x150"}
    timid = run("beacon", phy_params={"cca_threshold": -10}, **world)
    assert timid.metrics["collisions"] < run("beacon", **world).metrics["collisions"]


def test_default_parameters_change_nothing():
    defaults = {"mac_params": CsmaModel().model_dump(), "phy": "oqpsk"}
    assert_same(run("beacon", **defaults, **BUSY), run("beacon", **BUSY))


def test_a_frame_starts_after_the_turnaround_whatever_the_look_ahead(monkeypatch):
    expected = run("beacon", **BUSY)
    monkeypatch.setattr(CsmaModel, "lookahead", lambda self, phy: 50_000)
    assert run("beacon", actors=2, **BUSY).digest == expected.digest


def test_flags_are_stored_with_their_types(emulate, tmp_path):
    line = "--protocol beacon --backend local --mac csma --mac-param max-be=7 --out run --json"
    stored = emulate(line).json["scenario"]["mac_params"]
    assert stored == emulator.load_scenario(tmp_path / "run/run.toml").mac_params == {"max_be": 7}
    assert command_line("", {"mac_params": stored}) == "emulate --mac-param max_be=7"


def test_a_sweep_varies_a_parameter_of_the_mac():
    scenario = emulator.Scenario(protocol="beacon", backend="local", **BUSY)
    sweep = emulator.sweep(scenario, vary={"mac_params.min_be": [0, 5]}, seeds=1)
    single = [run("beacon", mac_params={"min_be": it}, **BUSY).digest for it in (0, 5)]
    assert [row["digest"] for row in sweep.runs] == single and single[0] != single[1]


@pytest.mark.parametrize(
    ("settings", "complaint"),
    [
        ({"mac": "cmsa"}, "^unknown mac 'cmsa': did you mean 'csma'"),
        ({"phy": "fsk"}, "^unknown phy 'fsk'"),
        ({"mac_params": {"queue": 1}}, "--mac ideal has no parameters"),
        ({"mac": "csma", "mac_params": {"minbe": 1}}, "did you mean 'min_be'"),
        ({"mac": "csma", "mac_params": {"queue": 0}}, "in --mac csma: queue should be greater"),
        ({"mac": "csma", "mac_params": {"min_be": 6}}, "min_be, 6, is above max_be, 5"),
        ({"mac": "aloha", "mac_params": {"max_be": 6}}, "unknown parameter 'max_be'"),
    ],
)
def test_what_does_not_fit_is_refused(settings, complaint):
    with pytest.raises(InputError, match=complaint):
        run("beacon", **settings)


@pytest.mark.parametrize("model", [*MACS.values(), *PHYS.values()])
def test_every_model_describes_itself(model):
    assert model.__doc__ and all(field.description for field in model.model_fields.values())
