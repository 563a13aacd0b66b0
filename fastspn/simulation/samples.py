"""Independent samples of any measure, from the runs of one plan.

Runs are seeded, so a term that was not tallied is had by repeating them.
"""

import math
from collections.abc import Callable, Sequence

import numpy as np

from fastspn.jit import Floats
from fastspn.net.expression import Expression
from fastspn.net.measures import is_reward, measure_value
from fastspn.simulation.plan import Plan
from fastspn.simulation.simulator import Simulator
from fastspn.simulation.terms import Term, linear_form, terms_of


class _NotTallied(Exception):
    """Its arguments are the terms."""


class Samples:
    """One sample for each group of runs. `condense` turns `means[group, time, term]` into what is sampled."""

    def __init__(
        self,
        simulator: Simulator,
        plan: Plan,
        measures: Sequence[Expression],
        limit: float,
        condense: Callable[[Floats], Floats] = np.asarray,
    ) -> None:
        self.simulator, self.plan, self._condense = simulator, plan, condense
        self.observations = simulator.observe(plan, terms_of(measures, simulator.model), limit)
        self._columns = dict(self.observations.columns)
        self._means = condense(self.observations.means)

    def of(self, measures: Sequence[Expression]) -> Floats:
        """The samples by group, time and measure."""
        samples = np.empty((*self._means.shape[:2], len(measures)))
        for index, measure in enumerate(measures):
            while True:
                try:
                    plain = is_reward(measure)
                    samples[..., index] = (
                        self._mean(self._means, measure) if plain else self._jackknife(measure)
                    )
                    break
                except _NotTallied as missing:
                    self._tally(
                        list(dict.fromkeys([*missing.args, *terms_of(measures, self.simulator.model)]))
                    )
        return samples

    def _mean(self, means: Floats, reward: Expression) -> Floats:
        form = linear_form(reward, self.simulator.model)
        if missing := [term for term in form if term not in self._columns]:
            raise _NotTallied(*missing)
        return (means[..., [self._columns[term] for term in form]] * list(form.values())).sum(axis=-1)

    def _value(self, means: Floats, measure: Expression) -> float:
        return measure_value(measure, lambda reward: float(self._mean(means, reward)))

    def _jackknife(self, measure: Expression) -> Floats:
        """Tukey's pseudo-values of a formula in several means: nearly independent, and nearly unbiased."""
        groups, total = len(self._means), self._means.sum(axis=0)
        parts = [total / groups, *((total - means) / (groups - 1) for means in self._means if groups > 1)]
        values, missing = np.empty((len(parts), len(total))), list[Term]()
        for part, time in np.ndindex(values.shape):
            try:
                values[part, time] = self._value(parts[part][time], measure)
            except _NotTallied as more:
                missing += more.args
        if missing:
            raise _NotTallied(*missing)
        return groups * values[0] - (groups - 1) * values[1:] if groups > 1 else values

    def _tally(self, terms: Sequence[Term]) -> None:
        new = [term for term in terms if term not in self._columns]
        repeated = self.simulator.observe(self.plan, new, math.inf)
        means = self._condense(repeated.means[..., [repeated.columns[term] for term in new]])
        self._columns |= {term: self._means.shape[-1] + index for index, term in enumerate(new)}
        self._means = np.concatenate([self._means, means], axis=-1)
