"""Run fastspn and Storm on the same chains, check that they agree, and print the times as Markdown tables.

    python -m benchmarks.versus_storm [--models FOLDER] [--quick] [NAME ...]

Storm reads the PRISM benchmark suite's own files from FOLDER (default: $FASTSPN_TEST_DATA/benchmarks). A
model that is not there is translated from the gallery's net, and marked with a star. Each measurement has a
process of its own, and is the best of a few runs, after imports and with our kernels compiled.
"""

import argparse
import math
import multiprocessing
import os
import statistics
import sys
import tempfile
import time
from collections.abc import Callable, Iterable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any, NamedTuple

from benchmarks.memory import peak_bytes

HORIZON = 10.0
# Storm's fast mode stops at a relative change of 1e-6, which bounds no error: on FMS it grows with the size,
# to 2e-4. Its sound mode is too slow for the full sizes, and checks the small ones.
FAST_ACCURACY, SOUND_ACCURACY = 1e-3, 2e-6
OUR_ACCURACY = 1e-8
# Seconds within which either tool may start another run.
PATIENCE = 10


class Case(NamedTuple):
    """A gallery net, the PRISM file and constant of the same chain, and what to ask of each."""

    size: int
    quick_size: int
    file: str
    constant: str
    steady: str
    steady_query: str
    transient: str
    transient_query: str


CASES = {
    "kanban": Case(
        5, 2, "kanban.sm", "t", "throughput", 'R{"throughput"}=? [S]',
        "busy1 + faulty1 + done1", 'R{"tokens_cell1"}=? [I=T]',
    ),
    "fms": Case(
        7, 2, "fms.sm", "n", "productivity", 'R{"productivity"}=? [S]', "P1s > 0", "P=? [F[T,T] P1s>0]"
    ),
    "tandem": Case(
        255, 15, "tandem.sm", "c", "customers", 'R{"customers"}=? [S]', "customers", 'R{"customers"}=? [I=T]'
    ),
    "cluster": Case(
        128, 4, "cluster.sm", "N", "premium", 'S=? ["premium"]', "premium", 'P=? [F[T,T] "premium"]'
    ),
    "polling": Case(15, 15, "poll15.sm", "", "s1", 'R{"waiting"}=? [S]', "s1", 'R{"waiting"}=? [I=T]'),
    "balanced": Case(400, 10, "balanced.sm", "c", "jobs", 'R{"jobs"}=? [S]', "jobs", 'R{"jobs"}=? [I=T]'),
}  # fmt: skip


class Run(NamedTuple):
    states: int
    value: float
    build: float
    solve: float
    peak: int = 0

    @property
    def total(self) -> float:
        return self.build + self.solve


def best_of(run: Callable[[], Run], seconds: float) -> Run:
    """The fastest of the runs that start within so many seconds, with the peak memory of the first."""
    deadline = time.perf_counter() + seconds
    runs = [run()]
    peak = peak_bytes()
    while time.perf_counter() < deadline and len(runs) < 7:
        runs.append(run())
    return runs[0]._replace(build=min(r.build for r in runs), solve=min(r.solve for r in runs), peak=peak)


def run_fastspn(name: str, size: int, threads: int | None, transient: bool, tol: float | None = None) -> Run:
    import fastspn as spn

    case, options = CASES[name], {"threads": threads} | ({"tol": tol} if tol else {})

    def run(size: int) -> Run:
        net = getattr(spn.gallery, name)(size)
        start = time.perf_counter()
        space = spn.explore(net, threads=threads)
        built = time.perf_counter()
        if transient:
            value = spn.transient(space, [HORIZON], **options).mean(case.transient)[0]
        else:
            value = spn.steady_state(space, **options).mean(case.steady)
        return Run(space.num_states, float(value), built - start, time.perf_counter() - built)

    run(2)
    return best_of(lambda: run(size), 0 if tol else PATIENCE)


def run_storm(name: str, size: int, path: str, translated: bool, transient: bool, sound: bool = False) -> Run:
    import stormpy

    stormpy.developer.set_log_level(stormpy.developer.LogLevel.ERR)
    case, environment = CASES[name], stormpy.environments.sound() if sound else stormpy.Environment()
    query = case.transient_query if transient else case.steady_query
    if translated:
        query = 'R{"asked"}=? [I=T]' if transient else 'R{"asked"}=? [S]'
    query = query.replace("=T]", f"={HORIZON}]").replace("T,T", f"{HORIZON},{HORIZON}")

    def run() -> Run:
        start = time.perf_counter()
        program = stormpy.parse_prism_program(path, prism_compatibility=True)
        properties = stormpy.parse_properties(query, program)
        if case.constant and not translated:
            program, properties = stormpy.instantiate_constants(program, {case.constant: size}, properties)
        model = stormpy.build_model(program, properties)
        built = time.perf_counter()
        result = stormpy.model_checking(
            model, properties[0], only_initial_states=True, environment=environment
        )
        value = result.get_value(model.initial_states[0])
        return Run(model.nr_states, value, built - start, time.perf_counter() - built)

    return best_of(run, 0 if sound else PATIENCE)


def first_answer() -> float:
    """The seconds that a first steady state takes, which with an empty cache are those of compiling."""
    import fastspn as spn

    start = time.perf_counter()
    spn.steady_state(spn.gallery.kanban(4)).measures  # noqa: B018
    return time.perf_counter() - start


def apart(function: Callable[..., Any], *arguments: Any) -> Any:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
        return process.submit(function, *arguments).result()


def storm_model(name: str, size: int, transient: bool, models: Path, scratch: Path) -> tuple[str, bool]:
    """The file for Storm, and whether it had to be translated."""
    import fastspn as spn

    case = CASES[name]
    if (models / case.file).exists():
        return str(models / case.file), False
    net, asked = getattr(spn.gallery, name)(size), case.transient if transient else case.steady
    net.measures = {"asked": net.measures.get(asked, asked)}
    spn.save(net, scratch / "model.prism")
    return str(scratch / "model.prism"), True


def compare(name: str, size: int, transient: bool, model: tuple[str, bool]) -> tuple[Run, ...]:
    """A tight solve, Storm's run, and ours on one thread and on all. Exits if they disagree."""
    # This run also compiles what the model needs.
    exact = apart(run_fastspn, name, size, None, transient, 1e-12)
    storm = apart(run_storm, name, size, *model, transient)
    one, many = (apart(run_fastspn, name, size, threads, transient) for threads in (1, None))
    check(f"Storm on {name} {size}", storm, exact, FAST_ACCURACY)
    for run in (one, many):
        check(f"fastspn on {name} {size}", run, exact, OUR_ACCURACY)
    return exact, storm, one, many


def check_small(name: str, transient: bool, models: Path, scratch: Path) -> None:
    """Compare with Storm's sound mode, at a size that it can manage."""
    size = CASES[name].quick_size
    storm = apart(
        run_storm, name, size, *storm_model(name, size, transient, models, scratch), transient, True
    )
    ours = apart(run_fastspn, name, size, None, transient, 1e-12)
    check(f"Storm's sound mode on {name} {size}", storm, ours, SOUND_ACCURACY)


def check(who: str, run: Run, exact: Run, accuracy: float) -> None:
    if run.states != exact.states or not math.isclose(run.value, exact.value, rel_tol=accuracy):
        sys.exit(f"{who} found {run[:2]}, but a tight solve found {exact[:2]}")


def print_row(cells: Iterable[object]) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def print_table(names: list[str], transient: bool, quick: bool, models: Path, scratch: Path) -> None:
    print(f"\n{f'Transient, at time {HORIZON:g}' if transient else 'Steady state'}:\n")
    print_row(
        ["Model", "Tool", "Build (s)", "Solve (s)", "Total (s)", "Peak (MB)", "Error", "Build", "Total"]
    )
    print_row(["---"] * 2 + ["--:"] * 7)
    ratios: dict[str, list[tuple[float, float]]] = {"1 thread": [], "all threads": []}
    for name in names:
        size = CASES[name].quick_size if quick else CASES[name].size
        model = storm_model(name, size, transient, models, scratch)
        exact, storm, *ours = compare(name, size, transient, model)
        if not math.isclose(storm.value, exact.value, rel_tol=SOUND_ACCURACY) and CASES[name].constant:
            check_small(name, transient, models, scratch)
        for tool, run in zip(("Storm" + "*" * model[1], *ratios), (storm, *ours), strict=True):
            cells = [f"{name} {size} ({run.states:,})" if run is storm else "", tool]
            cells += [f"{seconds:.3g}" for seconds in (run.build, run.solve, run.total)]
            cells += [f"{run.peak / 2**20:,.0f}", f"{abs(run.value / exact.value - 1):.0e}"]
            if run is not storm:
                ratios[tool].append((storm.build / run.build, storm.total / run.total))
            print_row(cells + (["", ""] if run is storm else [f"{ratio:.1f}x" for ratio in ratios[tool][-1]]))
    for tool, pairs in ratios.items():
        means = [f"**{statistics.geometric_mean(column):.1f}x**" for column in zip(*pairs, strict=True)]
        print_row(["geometric mean", tool, *[""] * 5, *means])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"any of {', '.join(CASES)}; default: all")
    parser.add_argument(
        "--models", type=Path, default=Path(os.getenv("FASTSPN_TEST_DATA", "."), "benchmarks")
    )
    parser.add_argument("--quick", action="store_true", help="small sizes and no compile time, as a check")
    parser.add_argument("--only", choices=["steady", "transient", "compile"])
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        for part in ("steady", "transient"):
            if options.only in (None, part):
                names = options.names or list(CASES)
                print_table(names, part == "transient", options.quick, options.models, Path(scratch))
        if options.only in (None, "compile") and not options.quick:
            os.environ["NUMBA_CACHE_DIR"] = scratch
            cold, warm = apart(first_answer), apart(first_answer)
            print(f"\nOne-time compilation, not counted above: {cold - warm:.0f} s")


if __name__ == "__main__":
    main()
