"""Steps of a uniformized chain, v <- v (I + Q / rate), over the blocks of states that hold mass."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from fastspn.jit import Floats, inline, kernel
from fastspn.machine import require_memory
from fastspn.markov.blocks import (
    BLOCK,
    RUN,
    Blocks,
    flushed,
    hold_blocks,
    is_due,
    link_blocks,
    settle,
    states_of,
)
from fastspn.markov.chain import Rows, row_product
from fastspn.markov.peers import ALONE, Peers
from fastspn.markov.pieces import SLICE
from fastspn.progress import report
from fastspn.threads import in_parallel, thread_count

STAGE = "uniformization"
# A state costs as much as this many entries.
_STATE_COST = 4
# A shorter step is done sooner than another thread wakes.
_WORK_PER_THREAD = 1 << 17
# With more than this share of the blocks held, a long step simply visits them all.
_CROWDED = 0.8


class Stride(NamedTuple):
    """One call of a kernel: steps `first` to `stop`, or until `budget` blocks are done, on a share of blocks.

    The vector before step k is number (k + side) % 2. The mass of the blocks that fall to `thresholds[k]` or
    below is added to `dropped[k]`. A kernel returns the next step and the greatest exit rate that it holds.
    """

    first: int
    stop: int
    side: int
    part: int
    parts: int
    budget: int
    rate: float
    thresholds: Floats
    dropped: Floats


StepKernel = Callable[[Blocks, Floats, Stride], tuple[int, float]]


class TooSlow(Exception):
    """Mass has reached states whose exit rate, the argument, is above the rate of the walk."""


class Walk:
    """A row vector under steps of a chain. Exit rates above the sums of the rows make it leak."""

    def __init__(self, incoming: Rows, exits: Floats, peers: Peers = ALONE) -> None:
        self.rows, self.exits, self.peers = incoming, exits, peers
        self.blocks = link_blocks(incoming, exits)
        self.size, self.num_blocks = len(exits), len(self.blocks.rates)
        self.full_work = len(incoming.columns) + _STATE_COST * self.size
        self.rate, self.steps, self.lanes = 1.0, 0, 1
        self.goal: int | None = None
        self._vectors, self._no_links = np.zeros((2, 0)), np.zeros_like(self.blocks.offsets)

    def start(self, vector: Floats, rate: float, lanes: int = 1) -> None:
        """Begin at a vector. Each state gets `lanes` entries, of which the vector fills the first."""
        length = (self.size + self.peers.halo) * lanes
        require_memory(16 * length, "uniformization")
        self.rate, self.steps, self.lanes = float(rate), 0, lanes
        self._vectors = np.zeros((2, length))
        held = self._held_by(vector)
        # Pages that are never written cost neither time nor memory.
        np.copyto(self.vector[::lanes], vector, where=vector != 0)
        hold_blocks(self.blocks, held)

    @property
    def vector(self) -> Floats:
        """The present vector, until the next step overwrites it."""
        return self._vectors[self.steps % 2, : self.size * self.lanes]

    @property
    def work(self) -> float:
        """The entries that the next step visits, roughly."""
        share = np.count_nonzero(self.blocks.wanted[self.steps % 2]) / self.num_blocks
        return self.lanes * self.full_work * share + self.num_blocks

    def fastest(self, vector: Floats) -> float:
        """The greatest exit rate in the blocks where a vector has mass."""
        return self.peers.largest(float(self.blocks.rates[self._held_by(vector)].max(initial=0)))

    def advance(self, weights: Floats, sums: Floats, negligible: Floats | None = None) -> Floats:
        """For each row k of `weights`, add `weights[k, i]` times the vector to `sums[i]` and take a step.

        Step k may drop a mass of `negligible[k]`. Returns the mass that each step did drop.
        """
        work = partial(_walk, self.rows, self.exits, np.ascontiguousarray(weights), sums)
        return self.drive(work, np.zeros(len(weights)) if negligible is None else negligible)

    def drive(self, work: StepKernel, negligible: Floats) -> Floats:
        """Take a step for each entry of `negligible`, by a kernel of the blocks, the vectors and a stride."""
        count, threads = len(negligible), thread_count()
        thresholds = negligible / (self.num_blocks * self.peers.processes)
        dropped = np.zeros((threads, count))
        budget = 1 + SLICE * self.num_blocks // (4 * self.lanes * self.full_work)
        stride = Stride(0, count, self.steps % 2, 0, 1, budget, self.rate, thresholds, dropped[0])
        while stride.first < count:
            self._refresh_halo()
            load = int(self.work)
            team = max(1, min(threads, load // _WORK_PER_THREAD))
            parts = team * (1 + load // (8 * SLICE * team))
            if parts == 1 and self.peers.processes == 1 and not (load > _WORK_PER_THREAD and self._crowded):
                done, fastest = work(self.blocks, self._vectors, stride)
            else:
                one_step = stride._replace(stop=stride.first + 1, parts=parts)
                done, fastest = one_step.stop, self._share_step(work, one_step, dropped[:team])
            self.steps += done - stride.first
            stride = stride._replace(first=done)
            if (fastest := self.peers.largest(fastest)) > self.rate:
                raise TooSlow(fastest)
            report(STAGE, self.steps, self.goal)
        return self.peers.total(dropped.sum(axis=0))

    @property
    def _crowded(self) -> bool:
        """Whether mass is nearly everywhere. Following the links of blocks then costs more than it saves."""
        return bool(np.count_nonzero(self.blocks.held[self.steps % 2]) > _CROWDED * self.num_blocks)

    def _share_step(self, work: StepKernel, stride: Stride, dropped: Floats) -> float:
        """One step, by a thread for each row of `dropped`. Returns the greatest exit rate held after it."""
        side, blocks, team = self.steps % 2, self.blocks, len(dropped)
        if crowded := self._crowded:
            blocks = blocks._replace(offsets=self._no_links)

        def take_part(turn: int, thread: int) -> float:
            own = stride._replace(part=turn + thread, dropped=dropped[thread])
            return work(blocks, self._vectors, own)[1]

        rounds = [in_parallel(partial(take_part, turn), team) for turn in range(0, stride.parts, team)]
        if crowded:
            blocks.wanted[1 - side] = True
        return max(map(max, rounds))

    def _held_by(self, vector: Floats) -> np.ndarray:
        return np.logical_or.reduceat(vector != 0, np.arange(0, self.size, BLOCK))

    def _refresh_halo(self) -> None:
        side, blocks = self.steps % 2, self.blocks
        self.peers.refresh(self._vectors[side].reshape(-1, self.lanes))
        blocks.wanted[side, blocks.targets[blocks.offsets[-2] :]] = True


@inline
def _add_block(vector: Floats, weights: Floats, sums: Floats, block: int) -> None:
    for row in range(len(weights)):
        weight, total = weights[row], sums[row]
        if weight != 0:
            for state in states_of(block, len(total)):
                total[state] += weight * vector[state]


@inline
def _step_block(rows: Rows, exits: Floats, rate: float, old: Floats, new: Floats, block: int) -> float:
    mass, scale = 0.0, 1 / rate
    for state in states_of(block, len(exits)):
        flow = (rate - exits[state]) * old[state] + row_product(rows, old, state)
        new[state] = flushed(flow * scale)
        mass += abs(flow)
    return mass * scale


@kernel(fastmath={"contract"})
def _walk(
    rows: Rows, exits: Floats, weights: Floats, sums: Floats, blocks: Blocks, vectors: Floats, stride: Stride
) -> tuple[int, float]:
    step, budget, fastest, count = stride.first, stride.budget, 0.0, len(blocks.rates)
    while step < stride.stop and budget > 0 and fastest <= stride.rate:
        side = (step + stride.side) % 2
        old, new, dropped = vectors[side], vectors[1 - side], 0.0
        for run in range(stride.part * RUN, count, stride.parts * RUN):
            budget -= 1
            for block in range(run, min(run + RUN, count)):
                if is_due(blocks, side, block):
                    if blocks.held[side, block]:
                        _add_block(old, weights[step], sums, block)
                    mass = _step_block(rows, exits, stride.rate, old, new, block)
                    keep = mass > stride.thresholds[step]
                    settle(
                        blocks, side, block, keep, new[block * BLOCK : min(len(exits), (block + 1) * BLOCK)]
                    )
                    fastest = max(fastest, keep * blocks.rates[block])
                    dropped += 0.0 if keep else mass
                    budget -= 1
        stride.dropped[step] += dropped
        step += 1
    return step, fastest
