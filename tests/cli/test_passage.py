import csv
import math

import pytest

RACE = """
[places]
start = 1
won = 0
lost = 0
[transitions.win]
rate = 1
inputs = { start = 1 }
outputs = { won = 1 }
[transitions.lose]
rate = 3
inputs = { start = 1 }
outputs = { lost = 1 }
"""


@pytest.fixture
def race(tmp_path):
    (tmp_path / "race.toml").write_text(RACE)
    return tmp_path / "race.toml"


def test_the_default_target_is_a_deadlock(cli, race):
    answer = cli("passage", race, "--time", 2, "--grid", 0, 1, 2, "--json").json
    assert (answer["probability"], answer["mean_time"], answer["variance"]) == pytest.approx(
        (1, 1 / 4, 1 / 16)
    )
    assert answer["times"] == [2, 0, 0.5, 1]
    assert answer["sf"] == pytest.approx([math.exp(-4 * time) for time in answer["times"]])


def test_an_infinite_mean_is_null_in_json_and_inf_for_people(cli, race):
    answer = cli("passage", race, "--to", "won > 0", "--json").json
    assert (answer["mean_time"], answer["conditional_mean_time"]) == (None, pytest.approx(0.25))
    assert ["mean", "time", "inf"] in [
        line.split() for line in cli("passage", race, "--to", "won").out.split("\n")
    ]


def test_csv_and_plot(cli, race, tmp_path):
    pytest.importorskip("matplotlib")
    assert (
        cli("passage", race, "--time", 1, "--csv", tmp_path / "a.csv", "--plot", tmp_path / "a.png").status
        == 0
    )
    (row,) = csv.DictReader((tmp_path / "a.csv").read_text().splitlines())
    assert float(row["cdf"]) == pytest.approx(1 - math.exp(-4))
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("flags", "message"),
    [(["--to", "wonn"], "did you mean"), (["--time", -1], "not -1"), (["--grid", 1, 0, 5], "later end")],
)
def test_bad_calls(cli, race, flags, message):
    run = cli("passage", race, *flags)
    assert (run.status, run.out) == (2, "")
    assert message in run.err
