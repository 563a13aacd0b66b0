"""Stationary solvers, linear solves and proven bounds, on chains that have already been explored."""

import numpy as np

import fastspn as spn
from fastspn.markov.bounds import reward_bounds
from fastspn.markov.chain import Chain
from fastspn.markov.linear import absorbing
from fastspn.markov.stationary import METHODS, stationary
from fastspn.markov.sweeps import Equations

from .sizes import size

SIZES = {"kanban": 5, "fms": 7, "tandem": 255, "cluster": 128, "polling": 15, "balanced": 400}


def warm_up(*methods):
    chain = spn.explore(spn.gallery.balanced(12)).chain
    for method in methods:
        stationary(chain, method=method)


class Default:
    """The class search and the transposition are included."""

    params = tuple(SIZES)
    param_names = ("model",)
    timeout = 300

    def setup(self, model):
        self.rows = spn.explore(spn.gallery.models()[model](size(SIZES[model], 2))).chain.outgoing
        warm_up("gauss-seidel", "multigrid")

    def time_solve(self, model):
        stationary(Chain(self.rows))

    def peakmem_solve(self, model):
        stationary(Chain(self.rows))

    def track_iterations(self, model):
        return stationary(Chain(self.rows)).iterations

    track_iterations.unit = "iterations"


class EachMethod:
    params = METHODS[1:]
    param_names = ("method",)
    timeout = 300

    def setup(self, method):
        self.chain = spn.explore(spn.gallery.tandem(size(127, 7))).chain
        warm_up(method)

    def time_tandem(self, method):
        stationary(self.chain, method=method)


class MultigridGrowth:
    params = (200, 1000)
    param_names = ("capacity",)
    timeout = 300

    def track_cycles(self, capacity):
        chain = spn.explore(spn.gallery.balanced(size(capacity, capacity // 20))).chain
        return stationary(chain, method="multigrid").iterations

    track_cycles.unit = "cycles"


class Kanban:
    timeout = 300

    def setup(self):
        space = spn.explore(spn.gallery.kanban(size(4, 2)))
        self.chain, self.rewards = space.chain, space.evaluate("throughput")
        self.probabilities = stationary(self.chain).probabilities
        self.equations, self.vector = Equations.balance(self.chain), self.probabilities.copy()
        self.unblocked = space.evaluate("done1 < n") > 0
        self.time_bounds()

    def time_sweep(self):
        self.equations.sweep(self.vector)

    def time_bounds(self):
        reward_bounds(self.chain, self.probabilities, self.rewards)

    def time_absorption(self):
        absorbing(self.chain, self.unblocked).solve_left(np.eye(1, self.unblocked.sum())[0])
