"""Time and peak memory of one large job, alone or on MPI ranks.

python -m benchmarks.large kanban 6 [--threads N] [--count]
mpiexec -n 2 python -m benchmarks.large kanban 6 --mpi
python -m benchmarks.large FILE... --count
"""

import argparse
import time

import fastspn as spn
from benchmarks.memory import peak_bytes


def count(nets: list[spn.Net], threads: int | None) -> None:
    spn.count(spn.gallery.kanban(4), threads=threads)
    for net in nets:
        start = time.perf_counter()
        counts = spn.count(net, threads=threads)
        seconds = time.perf_counter() - start
        print(f"{net.name}: {counts.states:,} states, {counts.edges / seconds / 1e6:.1f} M edges/s")


def solve(net: spn.Net, threads: int | None) -> None:
    spn.steady_state(spn.gallery.kanban(4), threads=threads).measures  # noqa: B018
    start = time.perf_counter()
    space = spn.explore(net, threads=threads)
    built = time.perf_counter()
    print(
        f"{space}: {built - start:.3g} s, {(built - start) / space.num_edges * 1e9:.1f} ns an edge",
        flush=True,
    )
    steady = spn.steady_state(space, threads=threads)
    print(f"{steady}, {steady.iterations} iterations: {steady.measures}")
    peak = f"{peak_bytes() / 1e9:.2f} GB, {peak_bytes() / space.num_states:.0f} bytes a state"
    print(f"in all {time.perf_counter() - start:.3g} s, peak {peak}")


def solve_on_ranks(net: spn.Net, threads: int | None) -> None:
    spn.distributed.steady_state(spn.gallery.kanban(3), threads=threads).measures  # noqa: B018
    start = time.perf_counter()
    steady = spn.distributed.steady_state(net, threads=threads)
    measures, ranks = steady.measures, steady._ranks
    seconds, states = time.perf_counter() - start, ranks.total(len(steady.probabilities))
    peak, sent = ranks.largest(peak_bytes()), ranks.total(ranks.sent)
    each_sweep = 8 * ranks.total(steady.space._halo_size)
    if ranks.rank == 0:
        print(f"{steady}, {steady.iterations} iterations: {measures}")
        print(f"in all {seconds:.3g} s, peak {peak / 1e9:.2f} GB in a rank")
        print(f"bytes sent for each state: {sent / states:.0f} in all, {each_sweep / states:.2f} in a sweep")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("model", nargs="+", help="a gallery model and its size, or files")
    parser.add_argument("--threads", type=int)
    parser.add_argument("--count", action="store_true")
    parser.add_argument("--mpi", action="store_true")
    options = parser.parse_args()
    name, size = options.model[0], options.model[-1]
    nets = [getattr(spn.gallery, name)(int(size))] if size.isdigit() else list(map(spn.load, options.model))
    if options.count:
        count(nets, options.threads)
    else:
        (solve_on_ranks if options.mpi else solve)(nets[0], options.threads)


if __name__ == "__main__":
    main()
