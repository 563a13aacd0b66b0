import json
import math

import numpy as np
import pytest

from fastspn.cli.output import print_json, print_line, print_table


def test_json_is_strict_and_versioned(capsys):
    print_json({"values": np.array([0.1, math.inf, math.nan]), "pairs": {1: (np.int64(2), np.True_)}})
    document = json.loads(capsys.readouterr().out)
    assert document == {"format_version": 1, "values": [0.1, None, None], "pairs": {"1": [2, True]}}


def test_text_from_a_model_cannot_steer_the_terminal(capsys):
    print_line("a\x1b[2J")
    print_table({"name": ["[bold]b\x9b\u202e"]})
    assert capsys.readouterr().out.split() == [r"a\x1b[2J", "name", r"[bold]b\x9b\u202e"]


def test_columns_line_up_with_wide_characters_and_counts_stand_right(capsys):
    print_table({"place": ["待機", "a"], "n": [1000, 7]})
    assert capsys.readouterr().out.splitlines() == ["", "place      n", "待機   1,000", "a          7"]


@pytest.mark.parametrize(
    ("text", "flags", "status", "message"),
    [
        (None, [], 2, "No such file"),
        ("[places]\np =\n", [], 2, "line 2"),
        ("<pnml><net>", [], 2, "XML"),
        ("[places]\np = 1", ["-D", "n"], 2, "-D takes NAME=VALUE"),
        ("[places]\np = 1", ["-D", "n=1"], 2, "unknown constant 'n'"),
        ("[places]\np = 1", ["--max-memory", "much"], 2, "not a memory size"),
        ("[places]\np = 0\n[transitions]\nt = { rate = '1 / p' }", [], 2, "'t': rate: division by zero in"),
        (
            "[places]\np = 0\n[transitions]\nt = { rate = 1, outputs = 'p' }",
            ["--max-states", "1e3"],
            3,
            "'p'",
        ),
    ],
)
def test_an_error_is_one_line_that_names_the_file(cli, tmp_path, text, flags, status, message):
    file = tmp_path / "net.toml"
    if text:
        file.write_text(text)
    run = cli("solve", file, "--json", *flags)
    assert (run.status, run.out) == (status, "")
    assert run.err.splitlines()[-1].startswith(f"fastspn: error: {file}: ")
    assert message in run.err
