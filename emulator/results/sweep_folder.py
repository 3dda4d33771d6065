"""The files of a sweep's `--out` folder. Each case is stored as it ends."""

import contextlib
import json
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from emulator.errors import InputError
from emulator.json_values import plain
from emulator.results.earlier_results import refuse_other_kinds, remove_figures, remove_results
from emulator.results.over_time import TimeSeries, write_time_series
from emulator.results.summaries import read_summary
from emulator.results.writing import claim_folder, to_json, write_records, write_text
from emulator.scenario.file import FORMAT
from emulator.world.fingerprints import code_differs

_RESULTS = (
    "summary.json",
    "runs.csv",
    "means.csv",
    "differences.csv",
    "over_time.csv",
    "report.html",
)


class SweepFolder:
    def __init__(
        self, path: Path, code_hashes: Mapping[str, str], force: bool, settings: Iterable[Any] = ()
    ) -> None:
        """A sweep may go on in a folder if it has all the cases that are done there.

        `code_hashes` has the hash of each case's code, under its key. Files that `settings` name
        outlast `force`.
        """
        self.path, self._cases = path, path / "cases"
        stored = self._read_finished()
        if not force and any(
            key not in code_hashes or code_differs(record.get("code"), code_hashes[key])
            for key, record in stored.items()
        ):
            raise InputError(
                f"{path} holds cases with other settings, code or input files: "
                "pick another --out, or add --force to replace them"
            )
        claim_folder(path, _RESULTS, force or self._cases.is_dir())
        if force:
            remove_results(path, "sweep", settings)
        else:
            refuse_other_kinds(path, "sweep")
        claim_folder(self._cases, (), force=True)
        self.finished = {} if force else stored

    def _read_finished(self) -> dict[str, dict[str, Any]]:
        """Failed and damaged cases count as missing."""
        records = {}
        for file in self._cases.glob("[!.]*.json"):
            with contextlib.suppress(OSError, ValueError, KeyError, TypeError):
                record = json.loads(file.read_bytes())
                if record["status"] == "done" and record.pop("format") == FORMAT:
                    records[file.stem] = record
        return records

    def add(self, key: str, record: dict[str, Any]) -> None:
        write_text(self._cases / f"{key}.json", json.dumps(plain({"format": FORMAT, **record})))

    def conclude(self, summary: dict[str, Any], curves: list[TimeSeries]) -> None:
        self._remove_differences()
        if summary["differences"]:
            write_records(self.path / "differences.csv", summary["differences"])
        remove_figures(self.path, "sweep")
        write_time_series(self.path, list(summary["varied"]), curves)
        write_records(self.path / "runs.csv", summary["runs"])
        write_records(self.path / "means.csv", summary["means"])
        write_text(self.path / "summary.json", to_json(summary) + "\n")

    def _remove_differences(self) -> None:
        """Those from an earlier baseline."""
        with contextlib.suppress(InputError, OSError):
            if read_summary(self.path).get("differences"):
                for file in self.path.glob("figures/*_difference.*"):
                    file.unlink()
                (self.path / "differences.csv").unlink()
