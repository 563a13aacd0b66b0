import csv
import gzip
import json

import numpy as np
import pytest
import scipy.io
import scipy.sparse
from hypothesis import given
from hypothesis import strategies as st

import fastspn as spn
from fastspn.formats import explicit
from fastspn.formats.columns import lines
from fastspn.formats.matrices import read_vector
from tests.twin import Twin


def lossy_queue():
    """It has parallel moves, immediate transitions, awkward rates and an awkward name."""
    net = spn.Net("queue", {"room": 12, "lam": 1 / 3})
    net.place("waiting", capacity="room")
    net.place("checking")
    net.place("=spare, part", 1)
    net.transition("arrive", rate="lam", outputs="waiting")
    net.transition("sneak", rate=0.1, outputs="waiting")
    net.transition("serve", rate="0.7 + waiting / 7", inputs="waiting", outputs="checking")
    net.transition("accept", weight=3, inputs="checking")
    net.transition("redo", weight=1, inputs="checking", outputs="waiting")
    net.measure("length", "waiting")
    net.measure("empty", "waiting == 0")
    net.measure("delay", "waiting / throughput(accept)")
    return net


@given(st.lists(st.tuples(st.integers(0, 2**53), st.floats(allow_nan=False)), min_size=1))
def test_columns_are_written_as_printf_would(rows):
    counts, reals = (np.array(column) for column in zip(*rows, strict=True))
    expected = "".join(f"{count}: {real + 0.0:.17g}\n" for count, real in rows)
    assert lines(counts, b": ", reals + 0.0).decode() == expected


@pytest.mark.parametrize(("name", "read"), [("q.mtx", scipy.io.mmread), ("q.npz", scipy.sparse.load_npz)])
@pytest.mark.parametrize("block", [5, 1000])
def test_all_files_share_one_order_and_every_digit(tmp_path, monkeypatch, name, read, block):
    monkeypatch.setattr(explicit, "_ENTRIES_AT_ONCE", block)
    space = spn.explore(lossy_queue())
    paths = spn.export(space, tmp_path / name, measures={"full / fast": "throughput(accept)"})
    assert sorted(paths) == sorted(tmp_path.iterdir())
    about = json.loads(paths[-1].read_text())
    assert (about["constants"], about["measures_without_a_vector"]) == ({"room": 12, "lam": 1 / 3}, ["delay"])
    heading, *rows = csv.reader((tmp_path / about["files"]["markings"]).read_text().splitlines())
    assert heading == ["state", "waiting", "checking", "'=spare, part"]
    markings = [tuple(map(int, row[1:])) for row in rows]
    generator = read(tmp_path / about["files"]["generator"]).toarray()
    assert generator == pytest.approx(Twin(space.net.to_dict()).generator(markings), rel=1e-14)
    assert (generator == space.generator.toarray()).all()
    assert (spn.load(paths[0]).toarray() == generator).all()
    vectors = {name: read_vector(tmp_path / file) for name, file in about["files"]["rewards"].items()}
    assert vectors["length"].tolist() == [marking[0] for marking in markings]
    assert (vectors["full / fast"] == space.evaluate("throughput(accept)")).all()
    assert read_vector(tmp_path / "q.initial.txt").tolist() == [marking == (0, 0, 1) for marking in markings]


@pytest.mark.parametrize("format", ["storm", "drn"])
def test_storm_loads_the_export_and_gets_our_answers(tmp_path, format):
    stormpy = pytest.importorskip("stormpy")
    spn.export(lossy_queue(), stem := tmp_path / "q", format=format)
    if format == "drn":
        model, reward = stormpy.build_model_from_drn(f"{stem}.drn"), 'R{"length"}'
    else:
        model, reward = (
            stormpy.build_model_from_explicit(
                f"{stem}.tra", f"{stem}.lab", state_rewards=f"{stem}.length.srew"
            ),
            "R",
        )
    steady = spn.steady_state(lossy_queue())
    for formula, measure in ((f"{reward}=? [LRA]", "length"), ('LRA=? ["empty"]', "empty")):
        found = stormpy.model_checking(model, stormpy.parse_properties(formula)[0]).get_value(
            model.initial_states[0]
        )
        assert found == pytest.approx(steady.mean(measure), rel=1e-5)


@pytest.mark.parametrize("format", ["storm", "drn"])
def test_a_discrete_time_net_is_exported_as_a_dtmc(tmp_path, format):
    stormpy = pytest.importorskip("stormpy")
    net = spn.Net()
    net.place("up", 1)
    net.transition("fail", probability=0.25, inputs="up")
    net.measure("down", "up == 0")
    first, second, *_ = spn.export(net, tmp_path / "d", format=format)
    model = (
        stormpy.build_model_from_drn(first)
        if format == "drn"
        else stormpy.build_model_from_explicit(first, second)
    )
    result = stormpy.model_checking(model, stormpy.parse_properties('P=? [F<=3 "down"]')[0])
    assert result.get_value(model.initial_states[0]) == pytest.approx(1 - 0.75**3)


def decay():
    net = spn.Net("decay")
    net.place("atoms", 2)
    net.transition("decay", rate=0.5, servers="inf", inputs="atoms")
    net.measure("left", "atoms")
    return net


def test_prism_files(tmp_path):
    spn.export(decay(), tmp_path / "d.tra", format="prism")
    assert {name: (tmp_path / f"d.{name}").read_text() for name in ("tra", "sta", "lab", "left.srew")} == {
        "tra": "3 3\n0 1 1\n1 2 0.5\n2 2 1\n",
        "sta": "(atoms)\n0:(2)\n1:(1)\n2:(0)\n",
        "lab": '0="init" 1="deadlock"\n0: 0\n2: 1\n',
        "left.srew": "3 2\n0 2\n1 1\n",
    }


@pytest.mark.parametrize("format", ["prism", "storm", "mtx"])
def test_an_exported_matrix_is_told_by_content(tmp_path, format):
    content = spn.export(decay(), tmp_path / "d", format=format)[0].read_bytes()
    (path := tmp_path / "data").write_bytes(gzip.compress(content) if format == "mtx" else content)
    assert spn.load(path).toarray().tolist() == [[-1, 1, 0], [0, -0.5, 0.5], [0, 0, 0]]


@pytest.mark.parametrize(
    ("content", "error"),
    [
        (b"%%MatrixMarket matrix coordinate real general\n2 2 2\n1 2 0.5\n", spn.ModelError),
        (b"%%MatrixMarket matrix coordinate real general\n2 2 1\n1 9 0.5\n", spn.ModelError),
        (b"%%MatrixMarket matrix coordinate real general\n2 2 99999999999999\n", spn.ModelError),
        (b"%%MatrixMarket matrix coordinate real general\n99999999999999 99999999999999 0\n", spn.LimitError),
        (b"%%MatrixMarket matrix coordinate complex general\n1 1 1\n1 1 1 1\n", spn.ModelError),
        (b"2 3\n0 1 1\n", spn.ModelError),
        (b"PK\x03\x04 cut short", spn.ModelError),
    ],
)
def test_a_bad_matrix_is_refused(tmp_path, content, error):
    (tmp_path / "m").write_bytes(content)
    with pytest.raises(error):
        spn.load(tmp_path / "m")


def test_an_interrupted_export_leaves_the_old_files(tmp_path):
    old = {path: path.read_bytes() for path in spn.export(decay(), tmp_path / "d.mtx")}

    def interrupt(progress):
        if progress.stage == "exporting markings":
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        spn.export(lossy_queue(), tmp_path / "d.mtx", progress=interrupt)
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == old


def test_export_refuses_what_is_unclear_or_has_no_generator(tmp_path):
    with pytest.raises(spn.ModelError, match="--format prism or --format storm"):
        spn.export(decay(), tmp_path / "d.tra")
    (net := decay()).transition("timer", delay=1, inputs="atoms")
    with pytest.raises(spn.UnsupportedError, match="general delays"):
        spn.export(net, tmp_path / "d.mtx")


def test_convert_export_and_solve_from_the_command_line(tmp_path, cli):
    spn.save(lossy_queue(), tmp_path / "q.toml")
    assert cli("convert", tmp_path / "q.toml", tmp_path / "q.pnml", "-D", "room=3").status == 0
    assert "'delay' was left out" in cli("convert", tmp_path / "q.toml", tmp_path / "q.prism").out
    for name in ("q.mtx", "q.npz", "q.fspn"):
        assert cli("export", tmp_path / "q.pnml", tmp_path / name, "--json").json["files"][0] == str(
            tmp_path / name
        )
        assert cli("solve", tmp_path / name, "--json").json["tangible"] == 4
    refused = cli("convert", tmp_path / "q.mtx", tmp_path / "x.toml")
    assert (refused.status, "holds no net" in refused.err) == (2, True)
