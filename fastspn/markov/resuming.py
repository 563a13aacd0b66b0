"""Checkpoints of an iterative stationary solve, whose whole state is its current vector."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from fastspn.checkpoints import Checkpoint
from fastspn.files import PathLike
from fastspn.jit import Floats
from fastspn.markov.chain import Chain
from fastspn.markov.stationary import Solution, stationary


def resumed_stationary(
    chain: Chain, initial: Floats, path: PathLike, interval: float, **options: Any
) -> Solution:
    """`stationary`, from the vector saved at `path` if there is one.

    That vector is only a first guess, so the method, the tolerance and `initial` may have changed since.
    """
    checkpoint = Checkpoint(path, interval, "a solve", chain.exit_rates.data)

    def unpack(state: Mapping[str, Any]) -> Floats:
        return np.array(state["vector"], np.float64).reshape(chain.num_states)

    def save(vector: Floats) -> None:
        if checkpoint.due:
            checkpoint.save({"vector": vector})

    solution = stationary(chain, initial, guess=checkpoint.restore(unpack), watch=save, **options)
    checkpoint.save({"vector": solution.probabilities})
    return solution
