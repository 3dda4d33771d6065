"""What a sweep gives back."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Literal

from emulator.results.display import Displayable, counted, interactive
from emulator.results.over_time import TimeSeries
from emulator.scenario import Scenario
from emulator.scenario.file import FORMAT
from emulator.studies.sweeping.cases import shared_settings

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from pandas import DataFrame


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Sweep(Displayable):
    scenario: Scenario
    """What all cases share."""
    varied: dict[str, list[Any]]
    seeds: list[int]
    runs: list[dict[str, Any]]
    """The rows of runs.csv."""
    means: list[dict[str, Any]]
    """The rows of means.csv."""
    failed: int
    complete: bool
    """False if Ctrl-C left some cases untried."""
    nodes_per_actor: int | None = None
    """If set, only the combinations of `varied` with this many nodes for each actor were run."""
    machine: dict[str, Any] | None = None
    """That of most cases, as are `versions`. None if no case has recorded one."""
    versions: dict[str, str] | None = None
    notes: list[str] = field(default_factory=list)
    """What to know before trusting the figures."""
    inputs: list[str] = field(default_factory=list)
    """How each input file was understood."""
    plotted: list[str] = field(default_factory=list)
    """The metrics that were asked to be drawn."""
    statistic: str = "mean"
    """What the figures and tables show. With "median", the rows have medians beside their means."""
    baseline: dict[str, Any] = field(default_factory=dict)
    """The varied values that the others are compared with."""
    differences: list[dict[str, Any]] = field(default_factory=list)
    """The rows of differences.csv."""
    labels: dict[str, str] = field(default_factory=dict)
    """The names that were given to values, settings and metrics."""
    _shares: list[str] = field(default_factory=list)
    _units: dict[str, str] = field(default_factory=dict)
    _time_series: list[TimeSeries] = field(default_factory=list)

    def to_pandas(
        self, table: Literal["runs", "means", "over_time", "differences"] = "runs"
    ) -> "DataFrame":
        """The rows of the CSV file of that name."""
        frame: DataFrame = interactive("tables").of_sweep(self.summary(), self._time_series, table)
        return frame

    def plot(
        self,
        metric: str | None = None,
        *,
        ax: "Axes | None" = None,
        over_time: bool = False,
        difference: bool = False,
    ) -> "Axes":
        """Draw a metric, by default the table's first, against what was varied or over time.

        `difference` draws its paired difference from the baseline.
        """
        plots = interactive("plots")
        axes: Axes = plots.into(
            ax,
            plots.of_sweep,
            self.summary(),
            self._time_series,
            metric,
            over_time=over_time,
            difference=difference,
        )
        return axes

    def _repr_html_(self) -> str:
        return str(interactive("cards").of_sweep(self._title(), self.summary()))

    def _facts(self) -> list[str]:
        runs = f"{counted(len(self.runs), 'run')} over {' and '.join(self.varied) or 'seeds'}"
        failed = [f"{self.failed:,} failed"] if self.failed else []
        return [runs, counted(len(self.seeds), "seed"), *failed]

    def summary(self) -> dict[str, Any]:
        """The object that `--json` prints."""
        return {
            "format": FORMAT,
            "kind": "sweep",
            "complete": self.complete,
            "scenario": shared_settings(self.scenario),
            "varied": self.varied,
            "seeds": self.seeds,
            "nodes_per_actor": self.nodes_per_actor,
            "failed": self.failed,
            "machine": self.machine,
            "versions": self.versions,
            "notes": self.notes,
            "inputs": self.inputs,
            "plot": self.plotted,
            "statistic": self.statistic,
            "baseline": self.baseline,
            "labels": self.labels,
            "shares": self._shares,
            "units": self._units,
            "means": self.means,
            "differences": self.differences,
            "runs": self.runs,
        }
