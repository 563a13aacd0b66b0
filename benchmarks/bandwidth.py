"""How near a Gauss-Seidel sweep comes to the memory bandwidth: python -m benchmarks.bandwidth"""

import timeit
from collections.abc import Callable

import numpy as np

import fastspn as spn
from fastspn.markov.sweeps import Equations
from fastspn.threads import in_parallel, thread_count, using_threads


def fastest(work: Callable[[], object]) -> float:
    return min(timeit.repeat(work, number=1, repeat=5))


def report(chain: object, threads: int) -> None:
    arrays = np.ones((threads, 1 << 26), np.int64)
    bandwidth = arrays.nbytes / fastest(lambda: in_parallel(lambda thread: arrays[thread].max(), threads))
    with using_threads(threads):
        equations = Equations.balance(chain)
        vector = np.ones(equations.size)
        seconds = fastest(lambda: equations.sweep(vector))
    # Each array once, and the vector both read and written: the least that a sweep must move.
    moved = sum(array.nbytes for array in (*equations.rows, equations.diagonal, vector, vector))
    print(
        f"{threads} thread(s): reading {bandwidth / 1e9:.1f} GB/s; a sweep {moved / seconds / 1e9:.1f} GB/s "
        f"({moved / seconds / bandwidth:.0%}), {seconds / len(equations.rows.columns) * 1e9:.2f} ns an edge"
    )


if __name__ == "__main__":
    kanban = spn.explore(spn.gallery.kanban(6)).chain
    for count in sorted({1, thread_count()}):
        report(kanban, count)
