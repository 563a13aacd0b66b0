"""Results whose vectors are spread over ranks. Each measure is a sum of the ranks' own sums."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from typing import Any, NoReturn

import numpy as np

from fastspn.analysis.steady_result import SteadyState
from fastspn.analysis.subject import Quantity, Subject
from fastspn.analysis.transient import Transient
from fastspn.distributed.ranks import Ranks
from fastspn.distributed.shard import Shard
from fastspn.errors import LimitError, UnsupportedError
from fastspn.jit import Floats
from fastspn.markov.evolution import Evolution
from fastspn.markov.stationary import Solution
from fastspn.markov.walk import Walk
from fastspn.net.expression import Expression
from fastspn.progress import ProgressOption, reporting
from fastspn.statespace.space import StateSpace
from fastspn.threads import using_threads

_MOST_STEPS = 1e7


class Team:
    """The ranks, threads and progress of a call. Work under `applied` fails on all ranks or on none."""

    def __init__(self, ranks: Ranks, threads: int, progress: ProgressOption) -> None:
        self.ranks, self._threads = ranks, threads
        self._progress = False if progress is True and ranks.rank else progress

    @contextmanager
    def applied(self) -> Iterator[None]:
        with self.ranks.together(), using_threads(self._threads), reporting(self._progress):
            yield


class _Share:
    """Stands in for the chain where only sizes are asked. All ranks get the same, and so decide alike."""

    def __init__(self, ranks: Ranks, shard: Shard) -> None:
        self.num_states = ranks.largest(len(shard.exit_rates))
        self.num_edges = ranks.largest(len(shard.incoming.columns))
        self.exit_rates = np.array([ranks.largest(shard.exit_rates.max())])


class OwnStates(StateSpace):
    """The states of this rank."""

    def __init__(self, ranks: Ranks, shard: Shard) -> None:
        super().__init__(None, shard.markings, _Share(ranks, shard), shard.initial)  # type: ignore[arg-type]
        self._ranks, self._halo_size = ranks, shard.halo.halo  # The benchmarks report the halo.

    @cached_property
    def generator(self) -> NoReturn:
        raise UnsupportedError("no rank holds the generator")

    def evaluate(self, expression: Any) -> Floats:
        with self._ranks.together():
            return super().evaluate(expression)


class SpreadSteadyState(SteadyState):
    """`probabilities` and `space` cover this rank's states of the closed class; all else is about the net."""

    def __init__(self, team: Team, space: StateSpace, solution: Solution, total: int) -> None:
        super().__init__(space.model, space, solution)
        self._settings, self._ranks, self._total = team, team.ranks, total  # type: ignore[assignment]

    @property
    def num_states(self) -> int:
        return self._total

    def mean(self, expression: Quantity) -> float:
        if isinstance(expression, str | Expression):
            return super().mean(expression)
        with self._ranks.together():
            return self._ranks.total(super().mean(expression))

    def token_distribution(self, place: str) -> Floats:
        with self._ranks.together():
            shares = super().token_distribution(place)
            return self._ranks.total(np.pad(shares, (0, self._ranks.largest(len(shares)) - len(shares))))

    def _reward_mean(self, reward: Expression) -> float:
        return self._ranks.total(super()._reward_mean(reward))

    def _token_means(self) -> Floats:
        return self._ranks.total(super()._token_means())

    def _firing_means(self) -> Floats:
        return self._ranks.total(super()._firing_means())

    def _details(self) -> dict[str, Any]:
        return super()._details() | {"ranks": self._ranks.size}

    def _summary(self) -> str:
        return f"{self._total:,} states on {self._ranks.size} ranks, {self.method}, error {self.error:.1e}"

    def _need_chain(self, purpose: str) -> NoReturn:
        raise UnsupportedError(f"an MPI run cannot give {purpose}")


class _SpreadEvolution(Evolution):
    def __init__(self, shard: Shard, share: Any, times: Floats, tol: float) -> None:
        if (steps := share.exit_rates[0] * times.max()) > _MOST_STEPS:
            raise LimitError(
                f"uniformization would take {steps:.3g} steps, and MPI runs have no stiff method"
            )
        super().__init__(share, shard.initial, times, method="uniformization", tol=tol)
        self.peers, self._walk = shard.halo, Walk(shard.incoming, shard.exit_rates, shard.halo)


class SpreadTransient(Transient):
    """`probabilities` covers this rank's states; all else is about the net."""

    def __init__(self, team: Team, shard: Shard, times: Floats, tol: float) -> None:
        space = OwnStates(team.ranks, shard)
        evolution = _SpreadEvolution(shard, space.chain, times, tol)
        super().__init__(Subject(space.chain, shard.initial, space), times, evolution, team)  # type: ignore[arg-type]
        self._total = shard.total

    @property
    def num_states(self) -> int:
        return self._total

    def _stored(self) -> NoReturn:
        raise UnsupportedError("the result of an MPI run cannot be saved whole; use to_csv")
