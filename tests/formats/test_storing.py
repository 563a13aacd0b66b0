import mmap
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings

import fastspn as spn
from fastspn.archive import VERSION, read_archive, write_archive
from tests.formats.samples import TOML, read
from tests.strategies import valid_nets

FIXTURES = Path(__file__).parent / "stored"


@pytest.fixture
def path(tmp_path):
    spn.save(spn.explore(read(TOML)), tmp_path / "shop.fspn")
    return tmp_path / "shop.fspn"


def test_the_container_holds_data_and_maps_arrays(tmp_path):
    arrays = [
        np.arange(6.0).reshape(2, 3).T,
        np.zeros((0, 2), np.uint16),
        np.array([True]),
        np.array(3, ">i4"),
    ]
    write_archive(tmp_path / "a", "test", {"array": arrays, "table": {"é": [None, 1.5, np.int64(2), np.inf]}})
    kind, content = read_archive(tmp_path / "a")
    assert (kind, content["table"]) == ("test", {"é": [None, 1.5, 2, np.inf]})
    for old, new in zip(arrays, content["array"], strict=True):
        assert np.array_equal(old, new)
    mapped = content["array"][0]
    assert isinstance(mapped.base.base.obj, mmap.mmap)
    mapped[:] = 0
    assert read_archive(tmp_path / "a")[1]["array"][0].any()


@settings(max_examples=15)
@given(valid_nets(wide=True))
def test_a_state_space_comes_back(tmp_path_factory, case):
    space = spn.explore(case[0])
    spn.save(space, path := tmp_path_factory.mktemp("space") / "s.fspn")
    again = spn.load(path)
    assert (again.net, again.rate_error) == (space.net, space.rate_error)
    assert (again.generator != space.generator).nnz == 0
    for find in (
        lambda it: it.markings(),
        lambda it: it.initial,
        lambda it: it.evaluate("throughput(t0) + p1"),
    ):
        assert np.array_equal(find(again), find(space))


@pytest.mark.parametrize("version", range(1, VERSION + 1))
def test_files_of_every_version_still_open(version):
    steady = spn.load(FIXTURES / f"steady-{version}.fspn")
    space = spn.load(FIXTURES / f"space-{version}.fspn")
    assert space.markings().tolist() == [[2, 0], [1, 1], [0, 2]]
    assert steady.mean("broken") == spn.steady_state(space).mean("broken") == pytest.approx(12 / 61)


@pytest.mark.parametrize("failing", [{"rate": 0.25}, {"probability": 0.25}], ids=["general", "discrete"])
def test_spaces_with_clocks_come_back(tmp_path, failing):
    net = spn.Net()
    net.place("up", 1)
    net.place("down")
    net.transition("fail", **failing, inputs="up", outputs="down")
    net.transition("repair", delay=3, inputs="down", outputs="up")
    spn.save(spn.explore(net), tmp_path / "space")
    steady = spn.steady_state(spn.load(tmp_path / "space"))
    assert (steady.mean("up"), steady.throughput("repair")) == pytest.approx((4 / 7, 1 / 7))
    spn.save(steady, tmp_path / "steady")
    assert spn.load(tmp_path / "steady").to_csv() == steady.to_csv()


def test_results_come_back(path):
    space = spn.load(path)
    steady, transient = spn.steady_state(space), spn.transient(space, [0.5, 2])
    for result in (steady, transient):
        spn.save(result, path.with_name("result.fspn"))
        again = spn.load(path.with_name("result.fspn"))
        assert (type(again), again.to_csv(), repr(again)) == (type(result), result.to_csv(), repr(result))
        assert again.mean("broken * working") == pytest.approx(result.mean("broken * working"), rel=1e-12)


def test_other_results_come_back_as_tables(path):
    result = spn.first_passage(spn.load(path), "working == 0")
    spn.save(result, path.with_name("result.fspn"))
    assert spn.load(path.with_name("result.fspn")).to_csv() == result.to_csv()


def test_markings_are_packed_anew_if_the_fields_have_moved(path):
    kind, content = read_archive(path)
    content["fields"] = [[word, shift + 5, mask] for word, shift, mask in content["fields"]]
    write_archive(path.with_name("moved"), kind, content | {"markings": content["markings"] << 5})
    assert spn.load(path.with_name("moved")).markings().tolist() == [[2, 0], [1, 1], [0, 2]]


def test_any_damage_is_noticed(path):
    content = path.read_bytes()
    for at in range(16, len(content), 13):
        for damaged in (content[:at], content[:at] + bytes([content[at] ^ 1]) + content[at + 1 :]):
            path.write_bytes(damaged)
            with pytest.raises(spn.ModelError, match=r"shop\.fspn: the file is damaged"):
                spn.load(path)


def test_indices_out_of_range_never_reach_compiled_code(path):
    kind, content = read_archive(path)
    content["chain"]["columns"][0] = 3
    write_archive(path.with_name("bad"), kind, content)
    with pytest.raises(spn.ModelError, match="damaged"):
        spn.load(path.with_name("bad"))


def test_a_newer_file_is_refused(path):
    content = path.read_bytes()
    path.write_bytes(content[:8] + bytes([VERSION + 1]) + content[9:])
    with pytest.raises(spn.ModelError, match=r"newer than this fastspn.*upgrade"):
        spn.load(path)


def test_an_interrupted_write_leaves_the_old_file(path):
    def interrupt(progress):
        raise KeyboardInterrupt

    old, other = path.read_bytes(), spn.explore(read(TOML, "working = 2", "working = 9"))
    with pytest.raises(KeyboardInterrupt):
        spn.save(other, path, progress=interrupt)
    assert [file.read_bytes() for file in path.parent.iterdir()] == [old]


def test_what_a_stored_space_cannot_do(path):
    with pytest.raises(spn.ModelError, match="constants and nets cannot be chosen"):
        spn.load(path, constants={"n": 1})
    with pytest.raises(spn.ModelError, match="only a net can be saved in this format"):
        spn.save(spn.load(path), path.with_suffix(".toml"))
