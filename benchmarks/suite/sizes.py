"""Full sizes for measuring, and small ones for checking that the suite still runs."""

import os
from typing import TypeVar

T = TypeVar("T")


def size(full: T, quick: T) -> T:
    """`quick` if FASTSPN_BENCH_QUICK is set, and `full` otherwise."""
    return quick if os.environ.get("FASTSPN_BENCH_QUICK") else full
