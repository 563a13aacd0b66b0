"""Other people's files, against their published or separately computed answers."""

import json
import os
from dataclasses import asdict
from pathlib import Path

import pytest

import fastspn as spn

_INDEX = Path(os.environ.get("FASTSPN_TEST_DATA", "")) / "corpus" / "expected.json"
ENTRIES = json.loads(_INDEX.read_text()) if _INDEX.is_file() else []
CAUSES = {
    "colour": "colour",
    "external": "external code",
    "timeless trap": "timeless trap",
    "two general transitions": r"D\d.*D\d",
}


def entries(wanted):
    """The entries that a test applies to. Without the data there is one, which the `data` fixture skips."""
    chosen = [
        pytest.param(
            entry,
            id="-".join(map(str, [entry["file"], entry.get("net", ""), *entry["params"].values()])).rstrip(
                "-"
            ),
            marks=[pytest.mark.slow] * (entry["expected"].get("states", 0) > 300_000),
        )
        for entry in ENTRIES
        if wanted(entry)
    ]
    return pytest.mark.parametrize("entry", chosen or [None])


def has(*keys):
    return entries(lambda entry: entry["format"] != "slpn" and entry["expected"].keys() & keys)


def load(data, entry):
    return spn.load(data / "corpus" / entry["file"], net=entry.get("net"), constants=entry["params"])


@has("states")
def test_counts(data, entry):
    net = load(data, entry)
    found = asdict(spn.count(net)) | {"places": len(net.places), "transitions": len(net.transitions)}
    found["has_deadlock"] = found["dead_markings"] > 0
    if "tangible_edges" in entry["expected"]:
        found["tangible_edges"] = spn.explore(net).generator.astype(bool).sum() - (
            found["tangible"] - found["dead_markings"]
        )
    solved = {"mean_tokens", "throughput", "measures", "mean_time_to_deadlock", "prob_deadlock_by_t1"}
    expected = {key: value for key, value in entry["expected"].items() if key not in solved}
    assert {key: found[key] for key in expected} == expected


@has("mean_tokens", "throughput", "measures")
def test_steady_state(data, entry):
    steady, expected = spn.steady_state(load(data, entry)), entry["expected"]
    # GreatSPN's own results have six digits, and its solver stopped at about that accuracy.
    digits = (
        {"rel": 2e-5, "abs": 2e-5}
        if "GreatSPN results" in entry["expected_from"]
        else {"rel": 1e-8, "abs": 1e-12}
    )
    for key, find in (
        ("mean_tokens", steady.mean),
        ("throughput", steady.throughput),
        ("measures", steady.mean),
    ):
        assert {name: find(name) for name in expected.get(key, {})} == pytest.approx(
            expected.get(key, {}), **digits
        )
    assert steady.measures.keys() == load(data, entry).measures.keys()


@has("mean_time_to_deadlock", "prob_deadlock_by_t1")
def test_time_to_deadlock(data, entry):
    space = spn.explore(load(data, entry))
    passage = spn.first_passage(space, space.dead)
    for key, find in (
        ("mean_time_to_deadlock", lambda: passage.mean_time),
        ("prob_deadlock_by_t1", lambda: passage.cdf([1])[0]),
    ):
        if isinstance(expected := entry["expected"].get(key), dict):
            # QComp centres its intervals on values rounded to ten digits. For 16 philosophers that leaves out
            # the true mean, which a separate solution with a residual bound puts at 10.782973452561.
            assert expected["lower"] <= float(f"{find():.10g}") <= expected["upper"]
        elif expected is not None:
            assert find() == pytest.approx(expected, rel=1e-9)


@entries(lambda entry: "must be refused" in entry["notes"])
def test_refusals(data, entry):
    words = entry["notes"].replace("SCPN (coloured)", "colour")
    with pytest.raises(spn.ModelError, match=next(cause for word, cause in CAUSES.items() if word in words)):
        spn.steady_state(load(data, entry))


@entries(lambda entry: entry["format"] == "slpn")
def test_formats_out_of_scope(data, entry):
    with pytest.raises(spn.ModelError, match="unknown format; the known ones are"):
        load(data, entry)


@entries(lambda entry: not entry["expected"] and "must be refused" not in entry["notes"])
def test_entries_without_figures(data, entry):
    if "unbounded" in entry["notes"]:
        with pytest.raises(spn.LimitError):
            spn.count(load(data, entry), max_states=10_000)
    else:
        assert {place.capacity for place in load(data, entry).places.values()} == {1}


@entries(
    lambda entry: entry["format"] not in ("slpn", "pnml") and entry["expected"].get("states", 1e9) < 1000
)
def test_conversion_loses_nothing(data, entry, tmp_path):
    net = load(data, entry)
    for name in ("net.toml", "net.pnml"):
        spn.save(net, tmp_path / name)
        assert spn.load(tmp_path / name) == net
    spn.save(net, tmp_path / "net.pnpro")
    assert spn.count(spn.load(tmp_path / "net.pnpro")) == spn.count(net)
