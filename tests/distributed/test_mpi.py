"""Real ranks on this machine."""

import importlib.util
import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

MPIEXEC = shutil.which(
    "mpiexec", path=os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
)
KANBAN = Path(__file__).parents[2] / "examples" / "kanban.toml"

pytestmark = pytest.mark.skipif(
    not (MPIEXEC and importlib.util.find_spec("mpi4py")), reason="needs mpi4py and mpiexec"
)


def on_ranks(ranks, *arguments):
    command = [MPIEXEC, "-n", ranks, sys.executable, *arguments]
    return subprocess.run(list(map(str, command)), capture_output=True, text=True, timeout=600)


@pytest.mark.parametrize("ranks", [1, 2, 3])
def test_ranks_give_the_one_process_results(ranks):
    run = on_ranks(ranks, "-m", "mpi4py", Path(__file__).with_name("on_ranks.py"))
    assert run.stdout == f"passed on {ranks}\n", run.stderr


@pytest.mark.parametrize("verb", [["count"], ["solve"], ["solve", "--time", 2]])
def test_only_the_first_rank_prints(cli, verb):
    arguments = [*verb, KANBAN, "-D", "n=2", "--json"]
    alone, spread = cli(*arguments).json, json.loads(on_ranks(2, "-m", "fastspn", *arguments, "--mpi").stdout)
    assert spread["tangible"] == alone["tangible"] == 4600
    assert spread.get("edges") == alone.get("edges")
    for name, value in alone.get("mean_tokens", {}).items():
        assert spread["mean_tokens"][name] == pytest.approx(value, rel=1e-8)


@pytest.mark.parametrize(
    ("flags", "status", "message"),
    [(["--max-states", 100], 3, "max_states"), (["--certify"], 2, "--certify")],
)
def test_a_failure_ends_all_ranks_with_one_message(flags, status, message):
    run = on_ranks(2, "-m", "fastspn", "solve", KANBAN, "--mpi", *flags)
    assert (run.returncode, run.stdout) == (status, "")
    assert run.stderr.count("error:") == run.stderr.count(message) == 1
