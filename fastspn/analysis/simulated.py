"""The results of `simulate`."""

import math
import warnings
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fastspn.analysis.subject import totals_by_label
from fastspn.analysis.timing import check_times
from fastspn.checks import check_count
from fastspn.errors import ModelError, UnsupportedError, about, shorten, unknown
from fastspn.jit import Floats
from fastspn.net.elements import Value
from fastspn.net.expression import ZERO, Expression, Operation, Reference
from fastspn.net.measures import is_reward
from fastspn.results import Result
from fastspn.simulation.clocks import SAME_INSTANT
from fastspn.simulation.doubts import Doubt
from fastspn.simulation.experiments import AtTimes, Findings, LongRun, Means
from fastspn.simulation.passages import Passages
from fastspn.simulation.plan import Plan
from fastspn.simulation.statistics import Estimate, estimate, proportion_interval
from fastspn.simulation.terms import linear_form
from fastspn.simulation.trace import Trace
from fastspn.threads import thread_count, using_threads


class Runs(Result):
    """What the results of simulation share. With its `seed`, the same call gives the same numbers again.

    `firings` is the work of the runs, in which a tick or a step of the fluid also counts as a firing.
    `doubts` has a sentence for each reason to distrust the estimates.
    """

    method = "simulation"

    def __init__(self, experiment: Means | Passages, doubts: list[str], traced: Plan) -> None:
        self._simulator, self._traced, self._threads = experiment.simulator, traced, thread_count()
        self.seed = experiment.simulator.seed
        self.confidence = experiment.confidence
        self.replications = experiment.replications
        self.firings = experiment.work
        self.horizon = float(traced.times[0, 0])
        self.doubts = doubts

    def trace(self, replication: int = 0, *, max_events: int = 100_000) -> Trace:
        """The path of one of the runs, as far as its first `max_events` events."""
        if check_count("replication", replication, least=0) >= self.replications:
            raise ModelError(f"there is no replication {replication}; the last is {self.replications - 1}")
        plan = self._traced._replace(first_replication=int(replication))
        return self._simulator.trace(plan, check_count("max_events", max_events))

    def _summary(self) -> str:
        runs = f"{self.replications:,} runs, seed {self.seed}, {100 * self.confidence:g}% confidence"
        more = f" (and {len(self.doubts) - 1} more doubts)" if len(self.doubts) > 1 else ""
        return f"{runs}; {self.doubts[0]}{more}" if self.doubts else runs


class Simulation(Runs):
    """Estimated means: numbers for the long run or for one time, and arrays for a list of `times`.

    Any measure may be asked for. One that the runs did not tally makes them run again, along the same paths.
    To ask for an estimate that is in doubt gives a `RuntimeWarning`.
    """

    def __init__(self, experiment: AtTimes | LongRun, doubts: list[str], times: Floats | None) -> None:
        end = experiment.horizon if isinstance(experiment, LongRun) else experiment.times[-1]
        super().__init__(experiment, doubts, Plan(1, np.array([[end]]), cumulative=True))
        self._experiment, self._model = experiment, experiment.simulator.model
        self._rows: Any = 0 if times is None else np.searchsorted(np.unique(times), times)
        self.times: Any = None if times is None else times[()]
        self.warmup = experiment.warmup if isinstance(experiment, LongRun) else 0.0

    def mean(self, expression: Value) -> Any:
        """The estimate of an expression's mean, or of a measure by its name."""
        return self._estimate(expression, self._model.measure(expression)).mean

    def probability(self, condition: Value) -> Any:
        """The estimated probability that an expression is true."""
        return self._estimate(condition, Operation("!=", (self._model.measure(condition), ZERO))).mean

    def throughput(self, name: str) -> Any:
        """The estimated firings per unit of time of a transition or label. For a flow, its mean speed."""
        return self._estimate(f"throughput({name})", Reference("throughput", name)).mean

    def interval(self, expression: Value) -> tuple[Any, Any]:
        """The confidence interval of `mean(expression)`, as (low, high)."""
        found = self._estimate(expression, self._model.measure(expression))
        return found.low, found.high

    @property
    def mean_tokens(self) -> dict[str, Any]:
        """The mean tokens of each place."""
        return {name: found.mean for name, found in self.estimates["mean_tokens"].items()}

    @property
    def mean_levels(self) -> dict[str, Any]:
        """The mean level of each buffer."""
        return {name: found.mean for name, found in self.estimates["mean_levels"].items()}

    @property
    def throughputs(self) -> dict[str, Any]:
        """The throughput of each transition. At given times, those that cannot be estimated are left out."""
        return {name: found.mean for name, found in self.estimates["throughput"].items()}

    @property
    def throughputs_by_label(self) -> dict[str, Any]:
        """The total throughput of each label whose transitions are all among the `throughputs`."""
        return totals_by_label(self._model, self.throughputs)

    @property
    def measures(self) -> dict[str, Any]:
        """The estimate of each measure that the runs were sized for."""
        return {name: found.mean for name, found in self.estimates["measures"].items()}

    @property
    def estimates(self) -> dict[str, dict[str, Estimate]]:
        """The `mean` and `half_width` of all "measures", "mean_tokens", "mean_levels" and "throughput"."""
        sections: dict[str, dict[str, Estimate]] = {section: {} for section in _SECTIONS.values()}
        for section, name, found, column in self._entries():
            sections[section][name] = self._column(found, column)
        return sections

    def accumulated(self, expression: Value) -> Floats:
        """The reward that each replication has earned by each of the `times`, with replications as rows.

        `throughput(t)` earns 1 at each firing of t.
        """
        if not isinstance(self._experiment, AtTimes):
            raise UnsupportedError("a reward is accumulated up to given times: call simulate with `times`")
        tree = self._model.measure(expression)
        if not is_reward(tree):
            raise ModelError(
                f"{shorten(str(expression))!r} is a formula in means, so no single run has a value for it"
            )
        plan = self._experiment.samples.plan._replace(cumulative=True)
        with using_threads(self._threads):
            observed = self._simulator.observe(plan, [], math.inf, linear_form(tree, self._model))
        return observed.samples[:, self._rows]

    def table(self) -> dict[str, Sequence[Any]]:
        """A row for each estimate and time, with its interval and a word on any doubt."""
        times, rows = np.atleast_1d(self.times).tolist(), np.atleast_1d(self._rows)
        headings = ("kind", "name", "time", "mean", "low", "high", "doubt")
        table: dict[str, list[Any]] = {heading: [] for heading in headings}
        for section, name, found, column in self._entries():
            means, widths = (values[rows, column].tolist() for values in found.estimate)
            for time, mean, width, doubt in zip(
                times, means, widths, found.doubts[rows, column], strict=True
            ):
                word = Doubt(doubt).name.lower() if doubt else None
                cells = (section, name, time, mean, mean - width, mean + width, word)
                for heading, cell in zip(headings, cells, strict=True):
                    table[heading].append(cell)
        return {
            heading: cells for heading, cells in table.items() if heading != "time" or self.times is not None
        }

    def _entries(self) -> Iterable[tuple[str, str, Findings, int]]:
        experiment = self._experiment
        for column, name in enumerate(experiment.named):
            yield _SECTIONS["measure"], name, experiment.watched, column
        for column, reference in enumerate(experiment.basic_measures):
            yield _SECTIONS[reference.kind], reference.name, experiment.basic, column

    def _estimate(self, asked: Value, measure: Expression) -> Estimate:
        with using_threads(self._threads), about(f"measure {shorten(str(asked))!r}"):
            found = self._experiment.findings([(str(asked), measure)])
        for sentence in self._experiment.sentences(found):
            warnings.warn(sentence, RuntimeWarning, stacklevel=3)
        return self._column(found, 0)

    def _column(self, found: Findings, column: int) -> Estimate:
        return Estimate(*(_plain(values[self._rows, column]) for values in found.estimate))


class SimulatedPassage(Runs):
    """The times that runs took to reach a condition, as `times`: infinite for those that did not."""

    def __init__(self, experiment: Passages, doubts: list[str]) -> None:
        plan = experiment.plan
        super().__init__(experiment, doubts, plan._replace(replications=1, times=plan.times[:1]))
        self._arrivals, self._cut_short = experiment.arrivals, experiment.cut_short
        self.times: Floats = experiment.times

    @property
    def probability(self) -> float:
        """The share of runs that reached the condition, by the horizon if there is one."""
        return self._arrivals / self.replications

    @property
    def mean_time(self) -> float:
        """The estimated mean time. It is infinite if a run came to rest elsewhere."""
        return float(self._mean_time().mean)

    def interval(self, name: str) -> tuple[float, float]:
        """The confidence interval of "mean_time" or "probability", as (low, high)."""
        if name == "probability":
            low, high = proportion_interval(self._arrivals, self.replications, self.confidence)
            return float(low), float(high)
        if name != "mean_time":
            raise unknown("estimate", name, ["mean_time", "probability"])
        found = self._mean_time()
        return float(found.low), float(found.high)

    def cdf(self, times: ArrayLike) -> Any:
        """The estimated probability of having reached the condition by each time."""
        return _plain(self._arrivals_by(times) / self.replications)

    def sf(self, times: ArrayLike) -> Any:
        """The estimated probability of not having reached the condition by each time: the reliability."""
        return _plain((self.replications - self._arrivals_by(times)) / self.replications)

    def cdf_interval(self, times: ArrayLike) -> tuple[Any, Any]:
        """The confidence interval of `cdf` at each time, as (low, high)."""
        low, high = proportion_interval(self._arrivals_by(times), self.replications, self.confidence)
        return _plain(low), _plain(high)

    def table(self) -> dict[str, Sequence[Any]]:
        """The probability, and the mean time if it is known."""
        names = ["probability"] if self._is_censored() else ["probability", "mean_time"]
        lows, highs = zip(*map(self.interval, names), strict=True)
        return {"name": names, "mean": [getattr(self, name) for name in names], "low": lows, "high": highs}

    def _is_censored(self) -> bool:
        return 0 < self._cut_short == self.replications - self._arrivals

    def _mean_time(self) -> Estimate:
        if self._is_censored():
            raise UnsupportedError(
                f"the mean time is not known, because the horizon cut {self._cut_short:,} runs short; "
                "give a longer one, or none"
            )
        return estimate(self.times, self.confidence) if self.probability == 1 else Estimate(math.inf, 0.0)

    def _arrivals_by(self, times: ArrayLike) -> Any:
        limits = check_times(times)
        if self._cut_short and limits.max() > self.horizon:
            raise ModelError(
                f"the runs ended at time {self.horizon:g}, so they say nothing of {limits.max():g}"
            )
        return np.searchsorted(np.sort(self.times), limits * (1 + SAME_INSTANT), side="right")


_SECTIONS = {
    "measure": "measures",
    "tokens": "mean_tokens",
    "level": "mean_levels",
    "throughput": "throughput",
}


def _plain(values: Any) -> Any:
    return values if np.ndim(values) else float(values)
