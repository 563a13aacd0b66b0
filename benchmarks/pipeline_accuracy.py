"""Measure the error of each pipeline decomposition against simulation.

    python benchmarks/pipeline_accuracy.py [--long]

The twelve reference lines are included if FASTSPN_TEST_DATA names the folder that holds them.
"""

import argparse
import json
import os
from pathlib import Path

import numpy as np

from fastspn.fluid import Pipeline

RULES = ("operation", "speed", "time")


def reference_cases(rule):
    """Lines with the throughput and levels of their stored simulations."""
    path = Path(os.environ["FASTSPN_TEST_DATA"], "reference", "paper-examples.json")
    for name, example in json.loads(path.read_text())["examples"].items():
        if name.startswith("pipeline-"):
            simulated = example["correct"][rule]["simulated"]
            yield (
                Pipeline(**example["parameters"], failures=rule),
                simulated["throughput"],
                simulated["levels"],
            )


def random_cases(rule, lengths, precision):
    """Speeds 1 to 1.5, buffers 2 to 30, and in every other line repair rates up to 50 times apart."""
    for seed, count in enumerate(lengths):
        rng = np.random.default_rng(seed)
        repairs = 0.02 * 50 ** rng.random(count) if seed % 2 else rng.uniform(0.08, 0.3, count)
        servers = np.column_stack(
            [rng.uniform(1, 1.5, count), repairs * rng.uniform(0.03, 0.35, count), repairs]
        )
        line = Pipeline(servers, rng.uniform(2, 30, count - 1), rule)
        simulated = line.simulate(precision=precision, seed=seed)
        yield line, simulated.throughput, simulated.levels


def show(title, rule, cases):
    cases = list(cases)
    for method in ("causes",) if rule == "time" else ("causes", "plain"):
        errors = []
        for line, throughput, levels in cases:
            result = line.solve(method=method)
            errors.append(
                (result.throughput / throughput - 1, np.abs((result.levels - levels) / line.capacities).max())
            )
        mean, worst = np.abs(errors).mean(axis=0), np.abs(errors).max(axis=0)
        cells = [f"{error:.2%}" for error in (mean[0], worst[0], mean[1], worst[1])]
        print("| " + " | ".join([title, rule, method, *cells]) + " |")


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--long", action="store_true", help="also lines of 30 servers, which take minutes")
    long = parser.parse_args().long
    print("| Lines | Rule | Method | Throughput, mean | worst | Level, mean | worst |\n" + "|---" * 7 + "|")
    for rule in RULES if os.environ.get("FASTSPN_TEST_DATA") else ():
        show("12 reference", rule, reference_cases(rule))
    for rule in RULES:
        show("40 random, 3 to 10 servers", rule, random_cases(rule, np.repeat(range(3, 11), 5), 0.003))
    if long:
        show("10 random, 30 servers", "operation", random_cases("operation", [30] * 10, 0.005))


if __name__ == "__main__":
    main()
