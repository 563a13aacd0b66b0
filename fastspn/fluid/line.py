"""The data of a pipeline, checked, and what every method finds out about it."""

from collections.abc import Iterable
from numbers import Real
from typing import NamedTuple

import numpy as np

from fastspn.checks import check_amount
from fastspn.errors import ModelError, about, shorten, unknown
from fastspn.jit import Floats

FAILURE_RULES = ("operation", "speed", "time")
# Speeds that differ by less than this share count as equal.
SAME_SPEED = 1e-9


class Server(NamedTuple):
    """A server that works at `speed` while it is up, fails at rate `failure` and returns at rate `repair`."""

    speed: float
    failure: float
    repair: float


class Line(NamedTuple):
    """A pipeline as arrays. Buffer i lies between servers i and i + 1."""

    speeds: Floats
    failures: Floats
    repairs: Floats
    capacities: Floats
    rule: str


class Profile(NamedTuple):
    """Long-run figures for each buffer. `starved` is of the server after it, `blocked` of the one before."""

    throughputs: Floats
    levels: Floats
    empty: Floats
    full: Floats
    starved: Floats
    blocked: Floats


def wear(rule: str, load: Floats) -> Floats:
    """The share of its failure rate that a server has when it runs at the share `load` of its speed."""
    return {"operation": np.sign(load), "speed": load, "time": np.ones_like(load)}[rule]


def check_line(servers: object, capacities: object, rule: object) -> Line:
    """The line that a user describes."""
    if not isinstance(rule, str) or rule not in FAILURE_RULES:
        raise unknown("failure rule", rule, FAILURE_RULES)
    rows = [_check_server(number, server) for number, server in enumerate(_listed("servers", servers), 1)]
    if not rows:
        raise ModelError("a pipeline needs at least one server")
    sizes = [capacities] * (len(rows) - 1) if isinstance(capacities, Real) else capacities
    sizes = [
        check_amount(f"buffer {i}: capacity", h, zero=True)
        for i, h in enumerate(_listed("capacities", sizes), 1)
    ]
    if len(sizes) != len(rows) - 1:
        raise ModelError(f"{len(rows)} servers need {len(rows) - 1} capacities, not {len(sizes)}")
    speeds, failures, repairs = np.array(rows).T.copy()
    return Line(speeds, failures, repairs, np.array(sizes, np.float64), rule)


def _check_server(number: int, server: object) -> Server:
    with about(f"server {number}"):
        values = _listed("speed, failure rate and repair rate", server)
        if len(values) != 3:
            raise ModelError(f"needs a speed, a failure rate and a repair rate, not {shorten(repr(server))}")
        speed = check_amount("speed", values[0])
        failure = check_amount("failure rate", values[1], zero=True)
        repair = check_amount("repair rate", values[2], zero=True)
        if failure and not repair:
            raise ModelError("repair rate must be positive, or the line would stop for ever")
        return Server(speed, failure, repair)


def _listed(what: str, values: object) -> list[object]:
    if isinstance(values, str | dict) or not isinstance(values, Iterable):
        raise ModelError(f"expected a list of {what}, not {shorten(repr(values))}")
    return list(values)
