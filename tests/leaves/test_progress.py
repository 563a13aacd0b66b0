import pytest

import fastspn as spn
from fastspn import terminal
from fastspn.progress import COMPILING, report, reporting


def test_none_inherits_the_listener_and_false_silences_it(capsys):
    heard = []
    with reporting(heard.append):
        with reporting(None):
            report("inherited", 1, 2, "detail")
        with reporting(False):
            report("silenced", 1)
        report("restored", 2)
    report("outside", 3)
    assert heard == [spn.Progress("inherited", 1, 2, "detail"), spn.Progress("restored", 2)]
    assert capsys.readouterr() == ("", "")


def test_a_bad_listener():
    with pytest.raises(spn.ModelError, match="progress must be"), reporting("yes"):
        pass


def test_the_line_goes_to_standard_error_and_is_wiped(capsys, monkeypatch):
    monkeypatch.setattr(terminal, "_QUIET_SECONDS", 0)
    with reporting(True):
        report("solving", 1, 4)
    assert capsys.readouterr() == ("", "\rsolving: 25%\r            \r")


def test_without_a_terminal_only_the_compilation_is_explained_and_only_once(capsys, monkeypatch):
    monkeypatch.setattr(terminal, "_QUIET_SECONDS", 0)
    with reporting(terminal.ProgressLine(live=False)):
        for stage in (COMPILING, "solving", COMPILING):
            report(stage, 1)
    (line,) = capsys.readouterr().err.splitlines()
    assert line.startswith("Compiling")
