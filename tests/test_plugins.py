import shutil
import tomllib
from pathlib import Path
from typing import Annotated, Literal

import numpy as np
import pytest

import fastspn as spn
from fastspn import plugins
from fastspn.editor.actions import Actions

EXAMPLES = Path(__file__).parents[1] / "examples"
TIMEOUT = EXAMPLES / "timeout.toml"


def echo(
    net,
    size: Annotated[int, "How many."],
    share: float | None = None,
    loud=False,
    side: Literal["left", "right"] = "left",
    max_states: int | None = None,
):
    """Give back the options."""
    options = {"size": size, "share": share, "loud": loud, "side": side, "max_states": max_states}
    return {
        **options,
        "limit": net.constants["limit"],
        "squares": {"n": np.arange(size) ** 2},
        "out.bin": b"\0",
    }


@pytest.fixture
def install(tmp_path, monkeypatch):
    """Leave on the path what an installer would: a module, and the metadata that names its entry points."""

    def install(entry_points):
        metadata = tmp_path / "site" / "added-1.0.dist-info"
        metadata.mkdir(parents=True)
        (metadata / "METADATA").write_text("Metadata-Version: 2.1\nName: added\nVersion: 1.0\n")
        lines = [f"{name} = {target}" for name, target in entry_points.items()]
        (metadata / "entry_points.txt").write_text("\n".join([f"[{plugins.GROUP}]", *lines]))
        shutil.copy(EXAMPLES / "plugin" / "fastspn_occupancy.py", metadata.parent)
        monkeypatch.syspath_prepend(metadata.parent)

    return install


@pytest.fixture
def example(install):
    project = tomllib.loads((EXAMPLES / "plugin" / "pyproject.toml").read_text())["project"]
    install(project["entry-points"][plugins.GROUP])


@pytest.mark.usefixtures("example")
def test_the_example_becomes_a_verb(cli):
    assert "The places that most often hold a token" in cli("--help").out
    table = cli("occupancy", EXAMPLES / "repair.toml", "-D", "n=1", "--top", "1", "--json").json["occupancy"]
    assert table == {"place": ["up"], "probability": [pytest.approx(0.5 / 0.51)]}
    assert "probability" in cli("occupancy", EXAMPLES / "repair.toml").out
    assert cli("occupancy", EXAMPLES / "repair.toml", "--top", "0").status == 2
    assert cli("occupancy", EXAMPLES / "repair.toml", "--max-states", "2").status == 3


@pytest.mark.usefixtures("example")
def test_the_example_appears_in_the_editor():
    actions = Actions(EXAMPLES)
    listed = actions.setup()["analyses"][-1]
    assert (listed["name"], listed["parameters"][0]["help"]) == ("occupancy", "How many places to list.")
    drawing = actions.open("repair.toml")["drawing"]
    drawing["constants"][0]["value"] = "1"
    job = actions.analyse(drawing, "occupancy", {"top": "1"})["job"]
    while (status := actions.status(job))["running"]:
        pass
    assert status["result"]["badges"] == [(drawing["nodes"][0]["id"], pytest.approx(0.5 / 0.51))]


def test_parameters_become_options(install, cli, tmp_path):
    install({"echo": f"{__name__}:echo"})
    plain = cli("echo", TIMEOUT, "--size", "3", "--json").json
    assert plain.items() >= {"share": None, "loud": False, "side": "left", "max_states": None}.items()
    assert plain["squares"] == {"n": [0, 1, 4]}
    flags = [
        "--share",
        "0.5",
        "--loud",
        "--side",
        "right",
        "--max-states",
        "9",
        "-D",
        "limit=7",
        "--files",
        tmp_path,
    ]
    full = cli("echo", TIMEOUT, "--size", "3", *flags, "--json").json
    assert full.items() >= {"share": 0.5, "loud": True, "side": "right", "max_states": 9, "limit": 7}.items()
    assert (tmp_path / "out.bin").read_bytes() == b"\0"
    assert cli("echo", TIMEOUT).status == cli("echo", TIMEOUT, "--size", "3", "--side", "up").status == 2


def test_a_broken_plugin_harms_nothing_else(install, cli, caplog):
    install({"broken": "no_such_module:analysis", "count": f"{__name__}:echo"})
    assert cli("--help").status == 0
    assert "Count the reachable markings" in cli("count", "--help").out
    run = cli("broken", TIMEOUT, "--flag")
    assert run.status == 2
    assert "no_such_module" in run.err
    assert "broken" not in [analysis["name"] for analysis in Actions(EXAMPLES).setup()["analyses"]]
    assert "no_such_module" in caplog.text


@pytest.mark.parametrize(
    ("returned", "message"),
    [
        (None, "must return a dictionary"),
        ({"x": [1, 2]}, "is not a number"),
        ({"x": {"a": 1}}, "a list of values for each column"),
        ({"x": {"a": [1], "b": [1, 2]}}, "the same length"),
    ],
)
def test_a_result_of_the_wrong_shape_is_explained(returned, message):
    with pytest.raises(spn.Error, match=f"analysis 'odd'.*{message}"):
        plugins.Analysis("odd", lambda net: returned).run(spn.Net(), {})
