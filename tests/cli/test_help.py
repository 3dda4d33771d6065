from emulator import Scenario
from emulator.cli.topics import EVERYDAY, TOPICS

FLAGS = {"params": "param", "faults": "fault", "groups": "group", "phenomena": "phenomenon"}


def test_every_setting_is_in_one_topic():
    listed = [name for names in TOPICS.values() for name in names]
    assert sorted(listed) == sorted(FLAGS.get(name, name) for name in Scenario.model_fields)
    assert set(EVERYDAY) <= set(listed)
