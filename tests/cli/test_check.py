import json

import pytest

import fastspn as spn
from fastspn import gallery
from tests.analysis.nets import net_of


@pytest.fixture
def check(cli, tmp_path):
    def run(net, *flags):
        spn.save(net, tmp_path / "net.toml")
        return cli("check", tmp_path / "net.toml", *flags)

    return run


def source(**table):
    return net_of({"p": 0}, add={"rate": 1, "outputs": "p", **table})


def test_json(check):
    found = check(gallery.inhibitor_priority(), "--json").json
    assert found["bounds"] == {"p1": 1, "p2": 1, "p3": 2, "p4": 1}
    assert (found["deadlocks"], found["deadlock_sequence"]) == ([{}], ["t2", "t1", "t3"])
    assert (found["live"], found["dead_transitions"], found["witness"]) == (False, ["t4"], None)


def test_the_report(check):
    assert "t2, t1, t3" in check(gallery.inhibitor_priority()).out
    assert "p1 + p2 + p4 = 2" in check(gallery.five_place(2)).out


def test_an_unbounded_net_is_an_answer(check):
    assert "add can repeat for ever, and each time adds p" in check(source()).out
    assert check(source(), "--json").json["witness"] == {"prefix": [], "cycle": ["add"], "growth": {"p": 1}}


def test_a_limit_gives_what_is_known_and_status_three(check):
    run = check(source(guard="p >= 0"), "--max-states", 100, "--json")
    found = json.loads(run.out)
    assert (run.status, found["bounded"], found["safe"]) == (3, None, False)
    assert "unknown" in check(source(guard="p >= 0"), "--max-states", 100).out
