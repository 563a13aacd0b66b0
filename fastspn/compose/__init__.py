"""Building nets from parts: programs from blocks, modules under a prefix, and subnets reduced to rates."""

from fastspn.compose.hierarchy import Reduction, reduce
from fastspn.compose.modules import instantiate
from fastspn.compose.programs import Program, block, branch, loop, parallel, sequence

__all__ = [
    "Program",
    "Reduction",
    "block",
    "branch",
    "instantiate",
    "loop",
    "parallel",
    "reduce",
    "sequence",
]
