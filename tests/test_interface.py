"""The public interface is a promise: interface.txt pins it, and docs/api.md describes it.

A line of interface.txt may gain an option or a member, and must never lose one.
"""

import ast
import inspect
import re
import subprocess
import sys
from functools import cached_property
from pathlib import Path

import click
import pytest

import fastspn as spn
from fastspn.cli import program, verbs

ROOT = Path(__file__).parents[1]
PINNED = [line for line in (ROOT / "tests/interface.txt").read_text().splitlines() if line]

# What other modules of the package use, and users are not promised.
INTERNAL = {
    "StateSpace": "chain firing_sums model packed rate_error rules token_sums",
    "StateSpace, discrete": "clocked replay",
    "Lumped": "chain firing_sums has_net model rate_error token_sums whole",
}
BUILT_BY_USERS = ("Net", "StandbyReserve", "fluid.Pipeline", "fluid.Server")
JSON_CALLS = [
    "count repair.toml",
    "check repair.toml",
    "solve repair.toml",
    "solve repair.toml --certify --sensitivity failures --distribution up",
    "solve repair.toml --time 1",
    "solve timeout.toml",
    "solve tank.toml",
    "solve line.toml",
    "passage repair.toml --time 1",
    "reward repair.toml --reward up --time 1 --level 2",
    "simulate repair.toml --horizon 100 --seed 1",
    "simulate repair.toml --time 1 --replications 10 --seed 1",
    "simulate repair.toml --until down --time 1 --replications 10 --seed 1",
    "sweep repair.toml --vary n=1,2",
    "pipeline line.toml",
    "pipeline line.toml --simulate --horizon 100 --warmup 10 --replications 4 --seed 1",
    "lump repair.toml",
    "equivalent repair.toml repair.toml",
    "convert repair.toml out.pnml",
    "export repair.toml out.mtx",
    "draw repair.toml out.svg",
    "draw repair.toml",
]


def public():
    """Every function and class, by its name below `fastspn`."""
    for name in spn.__all__:
        if inspect.ismodule(value := getattr(spn, name)):
            yield from ((f"{name}.{inner}", getattr(value, inner)) for inner in value.__all__)
        else:
            yield name, value


@pytest.fixture(scope="module")
def objects():
    """One of each kind. A name with a comma is that of a variant, which has the members of its base too."""
    net, timeout, tank, line = (
        spn.load(ROOT / f"examples/{name}.toml") for name in ("repair", "timeout", "tank", "line")
    )
    space, ticking = spn.explore(net), spn.explore(spn.gallery.restaurant())
    steady, runs = spn.steady_state(space), spn.simulate(net, [100], measures="up", replications=500, seed=1)
    pipeline = spn.fluid.Pipeline.from_net(line)
    return {
        "Net": net,
        "Progress": spn.Progress("stage", 0),
        "Counts": spn.count(net),
        "StateSpace": space,
        "StateSpace, discrete": ticking,
        "SteadyState": steady,
        "SteadyState, discrete": spn.steady_state(ticking),
        "SteadyState, general": spn.steady_state(timeout),
        "SteadyState, one buffer": spn.steady_state(tank),
        "SteadyState, pipeline": spn.steady_state(line),
        "SteadyState.embedded": steady.embedded,
        "Transient": spn.transient(space, [1]),
        "FirstPassage": spn.first_passage(space, "down"),
        "AccumulatedReward": spn.accumulated_reward(space, "up", 1),
        "Properties": spn.properties(net),
        "Lumped": spn.lump(space),
        "Equivalence": spn.equivalent(space, space),
        "Simulation": runs,
        "Simulation.trace": runs.trace(),
        "SimulatedPassage": spn.simulate(net, until="down", replications=50, seed=1),
        "Sweep": spn.sweep(net, {"n": [1]}),
        "StandbyReserve": spn.StandbyReserve(10, 0.1, 1.0, 2),
        "compose.Program": spn.compose.block("work", 1),
        "compose.Reduction": spn.compose.Reduction(net, [], True, ""),
        "fluid.Pipeline": pipeline,
        "fluid.Server": pipeline.servers[0],
        "fluid.PipelineSolution": pipeline.solve(),
        "fluid.PipelineSimulation": pipeline.simulate(horizon=100, seed=1),
    }


def members(objects, kind):
    """The promised attributes of a kind of object, as its class defines them. Plain data gives None."""
    value, base = objects[kind], kind.partition(",")[0]
    others = {*INTERNAL.get(kind, "").split(), *(dir(objects[base]) if base != kind else ())}
    others |= {"count", "index"} if isinstance(value, tuple) else set()
    names = [name for name in dir(value) if not name.startswith("_") and name not in others]
    return {name: getattr(type(value), name, None) for name in names}


def signature(name, function):
    given = inspect.signature(function).parameters.values()
    bare = [each.replace(annotation=each.empty) for each in given if each.name not in ("self", "misspelt")]
    return f"{name}{inspect.Signature(bare)}"


def python_lines(objects):
    for name, value in public():
        if inspect.isfunction(value) or name in BUILT_BY_USERS:
            yield signature(name, value)
        elif issubclass(value, Exception):
            yield f"{name} < {' '.join(base.__name__ for base in value.__bases__)}"
        else:
            assert name in objects, f"add an object of the class {name}"
    for kind in objects:
        found = members(objects, kind)
        yield " ".join([f"{kind}:", *(name for name in found if not callable(found[name]))])
        yield from (signature(f"{kind}: {name}", x) for name, x in found.items() if callable(x))


def command_lines():
    context = click.Context(program)
    for file in sorted(Path(verbs.__file__).parent.glob("[a-z]*.py")):
        parameters = program.get_command(context, file.stem).params
        arguments = [each.name.upper() for each in parameters if isinstance(each, click.Argument)]
        flags = [
            flag
            for each in parameters
            if isinstance(each, click.Option)
            for flag in each.opts + each.secondary_opts
        ]
        yield " ".join(["fastspn", file.stem, *arguments, *sorted(flags)])


def test_names_signatures_members_and_flags(objects):
    assert [*python_lines(objects), *command_lines()] == [line for line in PINNED if " -> " not in line]


@pytest.mark.parametrize("call", JSON_CALLS)
def test_json_keys(call, cli, tmp_path):
    folders = {".toml": ROOT / "examples", ".pnml": tmp_path, ".mtx": tmp_path, ".svg": tmp_path}
    words = [folders[Path(word).suffix] / word if "." in word else word for word in call.split()]
    document = cli(*words, "--json").json
    assert document.pop("format_version") == 1
    assert f"{call} -> {' '.join(sorted(document))}" in PINNED


def test_everything_has_a_docstring_and_types(objects):
    defined = dict(public())
    for kind in objects:
        for name, member in members(objects, kind).items():
            if isinstance(member, property | cached_property):
                defined[f"{kind}.{name}"] = member.fget if isinstance(member, property) else member.func
            elif callable(member):
                defined[f"{kind}.{name}"] = member
    assert [name for name, value in defined.items() if not inspect.getdoc(value)] == []
    for name, function in defined.items():
        if not inspect.isclass(function):
            wanted = {"return", *inspect.signature(function).parameters} - {"self"}
            assert wanted <= function.__annotations__.keys(), name
    assert (Path(spn.__file__).parent / "py.typed").exists()


def test_the_reference_mentions_everything():
    mentioned = set(re.findall(r"[\w-]+", (ROOT / "docs/api.md").read_text(encoding="utf-8")))
    # Parameters are left to the docstrings, and so is the call before a list of JSON keys.
    promised = (re.sub(r"\(.*| < .*|.* -> |, [a-z ]+:", " ", line) for line in PINNED)
    assert {word for line in promised for word in re.findall(r"[\w-]+", line)} - mentioned == set()


def test_type_checkers_see_the_lazy_names():
    tree = ast.parse(Path(spn.__file__).read_text())
    imports = [
        node for node in ast.walk(tree) if isinstance(node, ast.ImportFrom) and node.module != "typing"
    ]
    homes = {alias.asname: node.module for node in imports for alias in node.names}
    assert homes == {name: getattr(getattr(spn, name), "__module__", "fastspn") for name in spn.__all__}
    assert not hasattr(spn, "steady")


def test_help_loads_no_numerics():
    call = [sys.executable, "-X", "importtime", "-m", "fastspn", "--help"]
    run = subprocess.run(call, capture_output=True, text=True, check=True, cwd=ROOT)
    assert "solve" in run.stdout
    imported = set(re.findall(r"\| +(\w+)", run.stderr))
    assert "click" in imported
    assert not imported & {"numba", "numpy", "scipy", "matplotlib"}
