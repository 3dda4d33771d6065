"""Fixtures that spare a test the figures of a results folder, which take most of its time."""

import pytest


@pytest.fixture
def no_pages(monkeypatch):
    """Runs, sweeps and plans write their results, but no report and no figures."""
    for module in ("running", "studies.sweeping", "planning.planners"):
        monkeypatch.setattr(f"emulator.{module}.write_report", lambda folder: None)


@pytest.fixture
def no_figures(monkeypatch):
    """Reports are written, and their figures are drawn but not saved."""
    for kind in ("run", "sweep", "plan", "reproduction"):
        monkeypatch.setattr(f"emulator.report.{kind}_page.save", lambda figure, *stems: "")
