"""Keeps what it takes to repeat a run, its scenario and its commands, and writes its results."""

from pathlib import Path
from typing import Any

from emulator.errors import RunError
from emulator.report import write_report
from emulator.results.earlier_results import COMMANDS
from emulator.results.locks import Lock
from emulator.results.result import Result
from emulator.results.run_folder import begin_run, write_run, write_scenario
from emulator.results.writing import write_text
from emulator.running.commands import Commands
from emulator.scenario import STREAMED, Scenario
from emulator.scenario.live import LIVE


class Store:
    def __init__(
        self, scenario: Scenario, commands: Commands, folder: Path | None, lock: Lock | None
    ) -> None:
        paths = {name: it.absolute() for name in STREAMED if (it := getattr(scenario, name))}
        self._stored, self._commands = scenario.model_copy(update=paths), commands
        self._folder, self._lock, self._is_recording = folder and folder.absolute(), lock, False

    def begin(self) -> None:
        """Give up the folder's earlier results."""
        if self._folder is not None:
            is_data = isinstance(self._stored.commands, tuple)
            begin_run(self._with(commands=None) if is_data else self._stored, self._folder)
            if is_data and self._commands.lines:
                self._start_recording(self._folder)

    def record(self, line: str) -> None:
        """A command has been added. It is on the disk before a node has it."""
        if self._folder is None:
            return
        if not self._is_recording:
            self._start_recording(self._folder)
            return
        try:
            with open(self._folder / COMMANDS, "a", encoding="utf-8") as file:
                file.write(f"{line}\n")
        except OSError as error:
            raise RunError(f"cannot write {self._folder / COMMANDS}: {error.strerror}") from None

    def repeating(self, scenario: Scenario, **changes: Any) -> Scenario:
        """The scenario that gives a run again, by itself and at full speed."""
        if self._is_recording:
            changes["commands"] = self._stored.commands
        elif self._folder is None and self._commands.has_grown:
            changes["commands"] = tuple(self._commands.lines)
        return scenario.model_copy(update=changes | dict.fromkeys(LIVE))

    def check(self) -> None:
        if self._lock is not None and not self._lock.is_in_place():
            raise RunError(f"{self._folder} was moved or deleted while the run was writing to it")

    def write(self, result: Result) -> None:
        """An unfinished run keeps its live settings, so that it is resumed with them."""
        if self._folder is None or self._lock is None or not self._lock.is_in_place():
            return
        if result.complete:
            files = {name: getattr(self._stored, name) for name in ("trace", "pcap")}
            write_scenario(result.scenario.model_copy(update=files), self._folder)
        write_run(result, self._folder)
        write_report(self._folder)

    def _with(self, **changes: Any) -> Scenario:
        return self._stored.model_copy(update=changes)

    def _start_recording(self, folder: Path) -> None:
        write_text(folder / COMMANDS, "".join(f"{line}\n" for line in self._commands.lines))
        self._stored, self._is_recording = self._with(commands=folder / COMMANDS), True
        write_scenario(self._stored, folder)
