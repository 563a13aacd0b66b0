"""Finding wells: sets of states that exchange little flow with the rest, compared with the flow inside them.

Sweeps move probability in and out of a well too slowly to be seen, so a vector can stand still and yet give
the well any weight. The cause may be rare transitions, or ordinary ones between rarely visited states.
Either way, every path from the well to the busiest state has an arc of little flow.
"""

import numpy as np

from fastspn.jit import Floats, kernel
from fastspn.markov.chain import Rows, entries_of, rate_at
from fastspn.markov.sweeps import Equations
from fastspn.progress import report

# A path that is wider by less than this is not worth another pass.
_WORTHWHILE = 2.0


def coupling(equations: Equations, vector: Floats, enough: float, below: float = np.inf) -> float:
    """How firmly the worst well is tied to the rest, from 0 to 1. The search stops at `enough`.

    A state's width is the least flow on the widest path to it from the busiest state. The result is the least
    ratio of a width to the state's largest inflow, among the widths `below` a limit.
    """
    peers, widths = equations.peers, _first_widths(equations, vector)
    whole = equations.with_halo(vector) if peers.processes > 1 else vector
    passes, least, growing = 0, 0.0, True
    while growing and least < enough:
        peers.refresh(widths)
        backward = passes % 2 == 1
        found = equations.pieces.run(
            _widen, equations.rows, whole, widths, below, backward, backward=backward
        )
        peers.raise_owners(widths)
        least = -peers.largest(-min(ratio for ratio, _ in found))
        growing = peers.largest(float(any(grown for _, grown in found))) > 0
        passes += 1
        report("looking for weak coupling", passes)
    return min(least, enough)


def _first_widths(equations: Equations, vector: Floats) -> Floats:
    peers, widths = equations.peers, np.zeros(equations.size + equations.peers.halo)
    np.multiply(vector, equations.diagonal, out=widths[: equations.size])
    flow, busiest = float(widths.max(initial=0)), widths.argmax() if equations.size else None
    widths[:] = 0
    # Of several processes with equally busy states only one may start, or a well between them is missed.
    ticket = np.random.default_rng().random() if flow == peers.largest(flow) else -1.0
    if ticket == peers.largest(ticket):
        widths[busiest] = flow
    return widths


@kernel
def _widen(
    rows: Rows, vector: Floats, widths: Floats, below: float, backward: bool, start: int, stop: int
) -> tuple[float, bool]:
    """Extend paths along arcs and against them: in balance, what flows into a set flows out of it too.

    Threads may lose each other's updates, which only delays a width by a pass.
    """
    least, grown = 1.0, False
    for step in range(stop - start):
        state = np.uint64(stop - 1 - step if backward else start + step)
        width, largest, narrowest = widths[state], 0.0, np.inf
        for entry in entries_of(rows, state):
            column = rows.columns[entry]
            flow, other = vector[column] * rate_at(rows, entry), widths[column]
            width, largest = max(width, min(flow, other)), max(largest, flow)
            narrowest = min(narrowest, other if flow > _WORTHWHILE * other else np.inf)
        grown |= width > _WORTHWHILE * widths[state]
        widths[state] = width
        if min(width, largest) > _WORTHWHILE * narrowest:
            for entry in entries_of(rows, state):
                column = rows.columns[entry]
                offer = min(width, vector[column] * rate_at(rows, entry))
                if offer > _WORTHWHILE * widths[column]:
                    widths[column], grown = offer, True
        if width < below:
            least = min(least, width / largest)
    return least, grown
