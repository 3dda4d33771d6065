import re

import pytest

from emulator import InputError, Scenario, plan_terrain
from emulator.cli import COMMANDS, command_called
from emulator.cli.topics import EVERYDAY, TOPICS
from emulator.world.building import build_world

FLAGS = {
    "params": "param",
    "mac_params": "mac_param",
    "phy_params": "phy_param",
    "faults": "fault",
    "groups": "group",
    "phenomena": "phenomenon",
}


def test_every_setting_is_in_one_topic():
    listed = [name for names in TOPICS.values() for name in names]
    assert sorted(listed) == sorted(FLAGS.get(name, name) for name in Scenario.model_fields)
    assert set(EVERYDAY) <= set(listed)


@pytest.mark.parametrize("command", ["", "sweep"])
def test_help_gives_each_flag_once_and_the_everyday_ones_first(emulate, command):
    full, brief = (emulate(f"{command} {flag}").out for flag in ("--help", "-h"))
    listed = re.findall(r"^  (-[\w-]+)", full, re.MULTILINE)
    flags = [it.opts[0] for it in command_called(command or "run").params if it.opts[0][0] == "-"]
    assert sorted(listed) == sorted(flags)
    assert full.index("  --nodes N") < full.index("  --out DIR") < full.index("\nRadio:")
    assert "--radio-range" in brief and "--shadowing" not in brief


def test_the_commands_come_before_the_options(emulate):
    text = emulate().out
    assert all(text.index(f"\n  {name} ") < text.index("\n  --") for name in COMMANDS)
    assert emulate("help sweep").out == emulate("sweep --help").out


@pytest.mark.parametrize(
    "line",
    [
        *(f"{name} --help" for name in COMMANDS),
        *(f"plan {name} --help" for name in ("terrain", "grid", "airdrop")),
        *(f"cluster {name} --help" for name in ("head", "worker", "check")),
        "protocols",
    ],
)
def test_it_fits_80_columns(emulate, monkeypatch, line):
    monkeypatch.setenv("COLUMNS", "80")
    lines = emulate(line).out.splitlines()
    assert 40 < max(map(len, lines)) <= 80


def test_protocols_lists_the_parameters_of_layers_as_a_run_takes_them(emulate, tmp_path):
    (tmp_path / "p.py").write_text(
        "from nodes import *\nfrom protocols.messaging import Rpl\n"
        "class P(Protocol):\n    routing = layer(Rpl, period=3.0)\n"
        "    defaults = {'params': {'routing.queue': 5}}\n"
    )
    listing = emulate("protocols p.py").out
    assert all(it in listing for it in ("routing=Rpl", "routing.period=3.0", "routing.queue=5"))
    listed = emulate("protocols p.py --json").json["p.py"]["parameters"]
    used = build_world(Scenario(protocol="p.py")).scenario.params
    assert {name: each["default"] for name, each in listed.items()} == used


def test_a_terrain_plan_takes_nodes_for_sensors(emulate):
    plan = emulate("plan terrain --nodes 3 --size 8x8 --method random --json").json
    assert plan["settings"]["sensors"] == 3
    assert len(plan_terrain(nodes=3, size=(8, 8), method="random", paper="ko").positions) == 3
    with pytest.raises(InputError, match="another name"):
        plan_terrain(nodes=3, sensors=4)
