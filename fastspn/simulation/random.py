"""Seeded random streams for kernels.

A stream is the four words of Doty-Humphrey's SFC64 generator. It depends only on the seed and the number of
its replication, so that it does not matter which thread runs which replication.
"""

import math
import secrets
from numbers import Integral

import numpy as np

from fastspn.errors import ModelError, shorten
from fastspn.jit import Floats, Words, inline, kernel

STREAM_WORDS = 4

_GOLDEN_RATIO = np.uint64(0x9E3779B97F4A7C15)
_MIXING_ROUNDS = 18


def choose_seed(seed: int | None) -> int:
    """The caller's seed, or a fresh one that is short enough to note down."""
    if seed is None:
        return secrets.randbits(48)
    if not isinstance(seed, Integral) or seed < 0:
        raise ModelError(f"seed must be a whole number of 0 or more, not {shorten(repr(seed))}")
    return int(seed)


def seed_key(seed: int) -> Words:
    """The three words from which `start_stream` derives the stream of each replication."""
    return np.random.SeedSequence(seed).generate_state(3, np.uint64)  # type: ignore[return-value]


def new_stream(seed: int, replication: int) -> Words:
    stream = np.empty(STREAM_WORDS, np.uint64)
    start_stream(stream, seed_key(seed), replication)
    return stream


@kernel
def start_stream(stream: Words, key: Words, replication: int) -> None:
    stream[0] = key[0]
    stream[1] = key[1]
    stream[2] = key[2] + np.uint64(replication) * _GOLDEN_RATIO
    stream[3] = 1
    for _ in range(_MIXING_ROUNDS):
        next_word(stream)


@inline
def next_word(stream: Words) -> np.uint64:
    a, b, c, counter = stream[0], stream[1], stream[2], stream[3]
    word = a + b + counter
    stream[0] = b ^ (b >> np.uint64(11))
    stream[1] = c + (c << np.uint64(3))
    stream[2] = ((c << np.uint64(24)) | (c >> np.uint64(40))) + word
    stream[3] = counter + np.uint64(1)
    return word


@inline
def uniform(stream: Words) -> float:
    """A draw strictly between 0 and 1."""
    return (np.int64(next_word(stream) >> np.uint64(12)) + 0.5) * 2.0**-52


@inline
def exponential(stream: Words) -> float:
    """A positive draw of mean 1."""
    return -math.log(uniform(stream))


@inline
def choose(weights: Floats, start: int, stop: int, mass: float) -> int:
    """The index at which the running sum of `weights[start:stop]` passes `mass`.

    Rounding can leave the whole sum short of `mass`. The last positive weight is then the choice.
    """
    for index in range(start, stop):
        mass -= weights[index]
        if mass < 0:
            return index
    index = stop - 1
    while index > start and weights[index] <= 0:
        index -= 1
    return index
