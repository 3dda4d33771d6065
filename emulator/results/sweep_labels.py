"""What a sweep's figures and tables call its settings, their values and its metrics."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Self

from emulator.durations import is_long, unit_for
from emulator.results.labels import ACRONYMS, is_share, label_of, unit_of, worded
from emulator.scenario.quantities import in_one_unit

_NO_NAMES = ("true", "false", "none", "auto")
"""Values that say nothing without their setting."""


@dataclass(frozen=True)
class SweepLabels:
    varied: Mapping[str, list[Any]] = field(default_factory=dict)
    given: Mapping[str, str] = field(default_factory=dict)
    """The user's, under `KEY=VALUE`, `KEY` or a metric's name."""
    units: Mapping[str, str] = field(default_factory=dict)
    statistic: str = "mean"
    baseline: Mapping[str, Any] = field(default_factory=dict)
    shares: Collection[str] = ()
    """The protocol's own metrics that lie between 0 and 1."""

    @classmethod
    def of(cls, summary: Mapping[str, Any]) -> Self:
        labels, units, baseline = (summary.get(it, {}) for it in ("labels", "units", "baseline"))
        statistic, shares = summary.get("statistic", "mean"), summary.get("shares", ())
        return cls(summary["varied"], labels, units, statistic, baseline, shares)

    def is_share(self, metric: str) -> bool:
        return is_share(metric) or metric in self.shares

    def metric(self, name: str) -> str:
        """The title of an axis."""
        return self._metric(name) + ("\nmedian over seeds" if self.statistic == "median" else "")

    def difference(self, metric: str) -> str:
        """The title of an axis."""
        title = self._metric(metric).replace("(%)", "(points)")
        return f"{title}\n{self.statistic} difference from {self.baseline_name()}"

    def baseline_name(self) -> str:
        return self.series(self.baseline, self.baseline)

    def setting(self, name: str) -> str:
        """The title of an axis."""
        words = worded(name.removeprefix("params.").removesuffix("_percent"))
        scale = self.scale(name)
        unit = scale[1] if scale else self.units.get(name, "")
        return _with_unit(self.given.get(name, words), unit)

    def scale(self, name: str) -> tuple[list[float], str] | None:
        """The varied values as numbers on an axis, and their unit; None if some are no numbers."""
        values, unit = self.varied.get(name, [""]), self.units.get(name, "")
        if not all(isinstance(it, int | float) and not isinstance(it, bool) for it in values):
            return in_one_unit(values, unit)
        if unit == "s" and is_long(max(values)):
            size, unit = unit_for(max(values))
            return [it / size for it in values], unit
        return values, unit

    def cell(self, name: str, value: Any) -> str:
        """In a table, a value is as it was given, unless it has a label."""
        return self.given.get(f"{name}={value}", str(value))

    def value(self, name: str, value: Any) -> str:
        """A file goes by its name alone, unless another has the same."""
        if f"{name}={value}" in self.given or not isinstance(value, str):
            return self.cell(name, value)
        if value in ACRONYMS:
            return ACRONYMS[value]
        short = Path(value).name
        alike = sum(Path(str(it)).name == short for it in self.varied.get(name, ()))
        if short.endswith(".toml"):
            short = ACRONYMS.get(Path(short).stem, Path(short).stem)
        return short if short and alike < 2 and "=" not in value else value

    def series(self, row: Mapping[str, Any], names: Iterable[str]) -> str:
        return ", ".join(self._named(name, row[name]) for name in names)

    def _named(self, name: str, value: Any) -> str:
        is_name = isinstance(value, str) and value.lower() not in _NO_NAMES and not self.scale(name)
        if is_name or f"{name}={value}" in self.given:
            return self.value(name, value)
        if name in ("nodes", "actors") and isinstance(value, int) and name not in self.given:
            return f"{value:,} {name[:-1] if value == 1 else name}"
        unit = "" if isinstance(value, str) else self.units.get(name, "")
        title = self.given.get(name) or worded(name.removesuffix("_percent"), capital=False)
        return f"{title} {value}{unit if unit in ('', '%') else f' {unit}'}"

    def _metric(self, name: str) -> str:
        unit = self.units.get(name) or unit_of(name)
        if name in self.given:
            return _with_unit(self.given[name], unit)
        return _with_unit(label_of(name), unit)


def _with_unit(title: str, unit: str) -> str:
    return f"{title} ({unit})" if unit and not title.endswith((")", "]")) else title
