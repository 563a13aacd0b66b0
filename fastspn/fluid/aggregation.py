"""Reducing a server with any discrete subnet to a speed, a failure rate and a repair rate."""

from typing import TYPE_CHECKING, Any

import numpy as np

from fastspn.errors import ModelError
from fastspn.fluid.line import Server
from fastspn.net.net import Net

if TYPE_CHECKING:
    from fastspn.jit import Floats
    from fastspn.markov.chain import Chain


def aggregate(subnet: Any, speed: Any) -> Server:
    """The two-state server with the availability, mean output and frequency of failure of a subnet.

    `subnet` is a net or its state space, and `speed` an expression that is 0 while the server is down.
    A generator matrix with an array of speeds will also do.
    """
    from fastspn.markov.chain import Chain
    from fastspn.markov.stationary import stationary
    from fastspn.statespace.space import StateSpace, explore

    if isinstance(subnet, Net | StateSpace):
        space = explore(subnet)
        chain, initial, speeds = Chain.from_scipy(space.generator), space.initial, space.evaluate(speed)
    else:
        chain, initial = Chain.from_scipy(subnet), None
        speeds = np.asarray(speed)
        if speeds.shape != (chain.num_states,) or speeds.dtype.kind not in "biuf":
            raise ModelError(f"speed must be {chain.num_states} numbers, one for each state")
    return aggregate_chain(chain, stationary(chain, initial).probabilities, speeds)


def aggregate_chain(chain: "Chain", probabilities: "Floats", speeds: "Floats") -> Server:
    """`aggregate`, for a chain that is already solved."""
    from fastspn.markov.classes import communicating_classes

    if not (np.isfinite(speeds).all() and speeds.min() >= 0):
        raise ModelError("speed must be finite and not negative in every marking")
    if communicating_classes(chain.outgoing).closed.sum() > 1:
        raise ModelError("the server can end up in several ways, so no single server can stand for it")
    running = speeds > 0
    up, down = probabilities[running].sum(), probabilities[~running].sum()
    if up == 0:
        raise ModelError("the server never runs in the long run")
    stops = probabilities[running] @ chain.restrict(running)[1]
    return Server(
        float(probabilities @ speeds / up), float(stops / up), float(stops / down) if stops else 0.0
    )
