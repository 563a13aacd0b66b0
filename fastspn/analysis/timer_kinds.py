"""How each delay of a net stands to the transitions that are enabled with it."""

import numpy as np

from fastspn.markov.classes import reachable
from fastspn.statespace.clocks import concession_of
from fastspn.statespace.graph import ReachabilityGraph
from fastspn.statespace.rules import effects_of

# By whether another firing can leave the clock running, and whether one can stop it.
_KINDS = {
    (False, False): "exclusive",
    (False, True): "competitive",
    (True, False): "independent",
    (True, True): "preemptable",
}


def timer_kinds(graph: ReachabilityGraph) -> dict[str, str]:
    """The kind of each delay, or "dead". A firing counts together with the immediates that it sets off."""
    model, size = graph.markings.layout.model, len(graph.markings)
    timers = [(t, transition) for t, transition in enumerate(model.transitions) if transition.delay]
    if not timers:
        return {}
    effects, sources, kinds = effects_of(model), np.repeat(np.arange(size), np.diff(graph.offsets)), {}
    for t, transition in timers:
        enabled, followers = np.zeros((2, size), np.bool_)
        enabled[sources[graph.transitions == t]] = True
        followers[graph.targets[enabled[sources] & (graph.transitions != t)]] = True
        passing = graph.vanishing & (graph.markings.evaluate(concession_of(model, effects[t])) != 0)
        reached = reachable(graph.rows, followers, within=passing)
        keeps, stops = bool((reached & enabled).any()), bool((reached & ~enabled & ~passing).any())
        if transition.memory == "resampling":
            keeps, stops = False, keeps or stops
        kinds[transition.name] = _KINDS[keeps, stops] if enabled.any() else "dead"
    return kinds
