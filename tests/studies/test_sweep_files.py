"""Sweeps over scenario files."""

import pytest

import emulator
from emulator.errors import InputError
from emulator.results.sweep_labels import SweepLabels
from nodes import Parameters, Protocol, param

BASE = {"protocol": "flood", "nodes": 12, "field": "90x90", "loss": 0.1, "backend": "local"}


def test_a_case_is_the_run_with_its_file_laid_over_the_rest(tmp_path):
    (one := tmp_path / "csma.toml").write_text('mac = "csma"\n[mac_params]\nmin_be = 5\n')
    (two := tmp_path / "lossy.toml").write_text('loss = 0.4\nnodes = 5\nseed = 9\nbackend = "ray"')
    study = emulator.sweep(vary={"nodes": [10], "scenario": [one, two]}, **BASE)
    wanted = [{"mac": "csma", "mac_params": {"min_be": 5}}, {"loss": 0.4}]
    digests = [emulator.run(**BASE | {"nodes": 10} | it).digest for it in wanted]
    assert [it["digest"] for it in study.runs] == digests
    labels = SweepLabels.of(study.summary())
    assert [labels.value("scenario", it["scenario"]) for it in study.runs] == ["CSMA", "lossy"]


@pytest.mark.parametrize(
    ("text", "error"),
    [
        (None, "a.toml"),
        ("los = 1", "a.toml.*loss"),
        ('pcap = "x"', "a.toml: a sweep takes no pcap"),
    ],
)
def test_a_bad_file_is_refused_by_name(tmp_path, text, error):
    if text:
        (tmp_path / "a.toml").write_text(text)
    with pytest.raises(InputError, match=error):
        emulator.sweep(vary={"scenario": [tmp_path / "a.toml"]}, **BASE)


class Own(Protocol):
    class Params(Parameters):
        scenario: int = param(0, "The protocol's own")

    def start(self):
        self.node.report(got=self.params.scenario)


def test_a_parameter_of_that_name_is_varied_instead():
    study = emulator.sweep(vary={"scenario": [3, 4]}, **BASE | {"protocol": Own})
    assert [it["reported_got"] for it in study.runs] == [3, 4]
