"""The verbs that run on all ranks at once."""

import dataclasses
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

import fastspn
from fastspn.analysis.steady_result import SteadyState
from fastspn.analysis.timing import check_times
from fastspn.analysis.transient import Transient
from fastspn.checks import check_fraction
from fastspn.distributed.census import Census
from fastspn.distributed.closure import recurrent_state
from fastspn.distributed.ranks import Ranks
from fastspn.distributed.results import OwnStates, SpreadSteadyState, SpreadTransient, Team
from fastspn.distributed.shard import Shard, build_shard
from fastspn.distributed.solving import METHODS, solve_shard
from fastspn.errors import UnsupportedError
from fastspn.machine import usable_cores
from fastspn.markov.iteration import Run
from fastspn.markov.stationary import check_options, stationary
from fastspn.net.model import Model
from fastspn.net.net import Net
from fastspn.net.resolve import resolve
from fastspn.progress import ProgressOption
from fastspn.statespace.budget import Budget
from fastspn.statespace.counting import Counts
from fastspn.statespace.space import explore


class _Job:
    """The ranks and the limits of one call."""

    def __init__(
        self,
        comm: Any,
        max_states: int | None,
        max_memory: float | str | None,
        threads: int | None,
        progress: ProgressOption,
    ) -> None:
        self.ranks = Ranks(comm)
        neighbours = self.ranks.on_this_machine()
        self.team = Team(
            self.ranks, max(1, usable_cores() // neighbours) if threads is None else threads, progress
        )
        self.budget = lambda: Budget(max_states, max_memory, sharers=neighbours)

    def census(self, model: Model, *, eliminating: bool) -> Census:
        if model.net_class != "markov":
            raise UnsupportedError("MPI runs take only nets of exponential and immediate transitions")
        census = Census(model, self.ranks, self.budget(), eliminating=eliminating)
        census.run()
        return census

    def shard(self, model: Model) -> Shard | None:
        """None if there are too few states to share out."""
        census = self.census(model, eliminating=True)
        return build_shard(census, self.budget()) if census.size >= max(2, self.ranks.size) else None


def count(
    net: Net,
    comm: Any = None,
    *,
    max_states: int | None = None,
    max_memory: float | str | None = None,
    threads: int | None = None,
    progress: ProgressOption = None,
) -> Counts:
    """As `fastspn.count`, on the ranks of an mpi4py communicator (default: all ranks).

    `max_states` is for the whole net; `max_memory` and `threads` are for each rank.
    """
    job = _Job(comm, max_states, max_memory, threads, progress)
    with job.team.applied():
        census = job.census(resolve(net), eliminating=False)
        in_places, in_marking = census.packed.token_maxima()
        sums = job.ranks.total(census.tally[["rows", "vanishing", "arcs", "dead"]].tolist())
        states, vanishing, edges, dead = sums.tolist()
        maxima = job.ranks.largest([in_places.max(initial=0), in_marking]).tolist()
    return Counts(states, states - vanishing, vanishing, edges, dead, *maxima)


def steady_state(
    net: Net,
    comm: Any = None,
    *,
    method: str = "auto",
    tol: float = 1e-10,
    max_iterations: int | None = None,
    max_states: int | None = None,
    max_memory: float | str | None = None,
    threads: int | None = None,
    progress: ProgressOption = None,
) -> SteadyState:
    """As `fastspn.steady_state`, for a net with one closed class. Each rank has its own `probabilities`."""
    job = _Job(comm, max_states, max_memory, threads, progress)
    with job.team.applied():
        check_options(method, tol, max_iterations)
        if method not in METHODS:
            raise UnsupportedError(f"MPI runs have only the methods {', '.join(METHODS)}, not {method!r}")
        model = resolve(net)
        shard = job.shard(model)
        total = shard.total if shard else 0
        if shard and (
            (state := recurrent_state(job.ranks, shard))
            or job.ranks.total(np.count_nonzero(shard.initial)) > 1
        ):
            # What can be reached from a recurrent state is the closed class.
            model, shard = _starting_in(job.ranks, shard, state), None
            shard = job.shard(model)
        if shard:
            solution = solve_shard(shard, method, Run(tol, max_iterations))
            return SpreadSteadyState(job.team, OwnStates(job.ranks, shard), solution, total)
        space = explore(model)
        solution = stationary(space.chain, space.initial, tol=tol)
        solution.probabilities[:] *= job.ranks.rank == 0
        return SpreadSteadyState(job.team, space, solution, total or space.num_states)


def transient(
    net: Net,
    times: ArrayLike,
    comm: Any = None,
    *,
    method: str = "auto",
    tol: float = 1e-10,
    max_states: int | None = None,
    max_memory: float | str | None = None,
    threads: int | None = None,
    progress: ProgressOption = None,
) -> Transient:
    """As `fastspn.transient`, by uniformization. Each rank has its own `probabilities`."""
    job = _Job(comm, max_states, max_memory, threads, progress)
    with job.team.applied():
        grid, tol = np.atleast_1d(check_times(times)), check_fraction("tol", tol)
        if method not in ("auto", "uniformization"):
            raise UnsupportedError(f"MPI runs have only the method uniformization, not {method!r}")
        if shard := job.shard(resolve(net)):
            return SpreadTransient(job.team, shard, grid, tol)
        return fastspn.transient(net, grid, tol=tol)


def _starting_in(ranks: Ranks, shard: Shard, state: int) -> Model:
    model, own = shard.markings.layout.model, state - shard.first
    held = (
        shard.markings.tokens(own)
        if 0 <= own < len(shard.markings)
        else np.zeros(len(model.places), np.int64)
    )
    counts = ranks.total(held).tolist()
    places = (place._replace(tokens=count) for place, count in zip(model.places, counts, strict=True))
    return dataclasses.replace(model, places=tuple(places))
