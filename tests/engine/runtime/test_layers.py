import pytest
from pydantic import computed_field, field_validator

from emulator import InputError, load_scenario
from emulator import run as run_scenario
from nodes import Message, Parameters, Protocol, Range, Sent, layer, on
from nodes.testing import Harness
from protocols.deployment import Lodico
from protocols.messaging import Beacon, Collect
from support import run


class Word(Message):
    text: str


class Echo(Message):
    text: str


class Talker(Protocol):
    class Params(Parameters):
        text: str = "plain"

    def start(self):
        self.got, self.fates, self.ranges = [], [], 0
        self.node.broadcast(Word(self.params.text))

    @on(Word)
    def heard(self, message, reception):
        self.got.append(message.text)
        self.pass_up(Echo(message.text), reception)

    @on(Sent)
    def settled(self, message, reception):
        self.fates.append(message.message.text)

    @on(Range)
    def measured(self, message, reception):
        self.ranges += 1


class Owner(Protocol):
    left = layer(Talker, text="left")
    right = layer(Talker)

    def start(self):
        self.echoes = []
        assert self.left.got == [] and self.left.node.is_layer and not self.node.is_layer
        self.right.node.measure_range(0)

    @on(Echo)
    def echoed(self, message, reception):
        self.echoes.append(message.text)

    def at_end(self):
        sides = [(it.got, it.fates, it.ranges) for it in (self.left, self.right)]
        self.node.report(sides=sides, echoes=self.echoes)


@pytest.mark.parametrize("params", [{"right.text": "r"}, {"right": {"text": "r"}}])
def test_two_layers_of_one_class_keep_apart(params):
    result = run(Owner, nodes=2, field="1x1", params=params, actors=2)
    sides = [(["left"], ["left"], 0), (["r"], ["r"], 1)]
    assert result.reports == [{"sides": sides, "echoes": ["left", "r"]}] * 2
    assert result.scenario.params == {"left.text": "left", "right.text": "r"}


def test_a_layer_talks_with_the_same_protocol_alone_in_a_group():
    groups = [{"name": "lone", "count": 1, "protocol": Talker, "params": {"text": "alone"}}]
    result = run(Owner, nodes=2, field="1x1", groups=groups)
    assert result.reports[1]["echoes"] == ["alone"]


def test_layers_start_anew_after_a_reboot():
    result = run(Owner, nodes=2, field="1x1", faults=["reboot:at=1,nodes=0"])
    assert [report["echoes"] for report in result.reports] == [[], ["left", "plain"] * 2]


def test_layers_on_the_bench():
    node = Harness(Owner, params={"left.text": "l"}, group="g", battery=2, phenomena={"heat": 21})
    assert node.take() == [Word("l"), Word("plain")]
    node.deliver(Word("hi"))
    node.settle("sent")
    node.deliver(Range(3.0, 0.1), sender=0)
    owner = node.protocol
    assert (owner.echoes, owner.left.fates, owner.right.ranges) == (["hi"], ["l"], 1)
    owner.left.node.spend(0.5)
    owner.node.count("x")
    assert (owner.node.energy, owner.node.group, owner.node.sense("heat")) == (1.5, "g", 21)
    assert node.metrics["x_total"] == 1


def test_wrong_stacks_are_refused():
    class Snake(Protocol):
        pass

    class Both(Lodico, Collect):
        pass

    Snake.tail = layer(Snake)
    for protocol, settings, complaint in [
        (Snake, {}, "contains itself as a layer"),
        (Both, {}, r"layer\(Collect\)"),
        (Owner, {"params": {"rigt.text": "x"}}, "did you mean 'right.text'"),
        (Owner, {"params": {"right.text": 3}}, "in the layer right"),
    ]:
        with pytest.raises(InputError, match=complaint):
            run(protocol, **settings)


def test_a_mixin_that_calls_super_is_no_such_mistake():
    class Greeting(Protocol):
        def start(self):
            self.node.report(greeted=True)
            super().start()

    class Mixed(Greeting, Beacon):
        pass

    result = run(Mixed, nodes=1)
    assert (result.reports, result.notes) == ([{"greeted": True, "heard": 0}], [])


@pytest.mark.parametrize(("params", "expected"), [({"wait": "500"}, 0.5), ({}, 2)])
def test_parameters_are_validated_once(tmp_path, params, expected):
    class Waiter(Protocol):
        class Params(Parameters):
            wait: float = 2

            @field_validator("wait")
            @classmethod
            def from_milliseconds(cls, value):
                return value / 1000

            @computed_field
            def double(self) -> float:
                return 2 * self.wait

        def start(self):
            self.node.report(wait=self.params.wait, double=self.params.double)

    first = run(Waiter, nodes=1, params=params, out=tmp_path)
    again = run_scenario(load_scenario(tmp_path / "run.toml"), protocol=Waiter)
    assert first.reports == again.reports == [{"wait": expected, "double": 2 * expected}]


def test_a_stored_run_keeps_a_choice_that_is_the_word_none(tmp_path):
    first = run("rpl", nodes=4, duration=20, out=tmp_path)
    assert run_scenario(load_scenario(tmp_path / "run.toml")).digest == first.digest
