import os

from emulator.cluster.environment import variables


def test_variables_come_back_and_no_other_is_touched(monkeypatch):
    monkeypatch.setenv("WSN_CHANGED", "old")
    before, touched = dict(os.environ), set()
    for call in ("putenv", "unsetenv"):

        def spy(name, *value, real=getattr(os, call)):  # noqa: B008
            touched.add(name)
            real(name, *value)

        monkeypatch.setattr(os, call, spy)
    with variables(WSN_CHANGED="new", WSN_ADDED="1"):
        os.environ["WSN_MEANWHILE"] = "1"
        assert (os.environ["WSN_CHANGED"], os.environ["WSN_ADDED"]) == ("new", "1")
    assert dict(os.environ) == before
    assert touched == {b"WSN_CHANGED", b"WSN_ADDED", b"WSN_MEANWHILE"}
