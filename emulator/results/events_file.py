"""events.csv: when nodes went off and came on."""

import csv
from pathlib import Path

from emulator.results.result import Result
from emulator.results.writing import write_csv

NAME = "events.csv"
_ON = "on"


def write_events(result: Result, folder: Path) -> None:
    if not result.power_events:
        (folder / NAME).unlink(missing_ok=True)
        return
    rows = ((time, id, result.labels[id], cause or _ON) for time, id, cause in result.power_events)
    write_csv(folder / NAME, ("time", "id", "label", "event"), rows)


def read_events(folder: Path) -> list[tuple[float, int, str | None]]:
    if not (folder / NAME).exists():
        return []
    with open(folder / NAME, encoding="utf-8", newline="") as file:
        return [
            (float(row["time"]), int(row["id"]), None if row["event"] == _ON else row["event"])
            for row in csv.DictReader(file)
        ]
