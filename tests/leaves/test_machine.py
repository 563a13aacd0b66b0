import math

import pytest

import fastspn as spn
from fastspn import machine

MIB = 2**20


@pytest.fixture
def container(tmp_path, monkeypatch):
    """Puts this process in made-up control groups."""
    monkeypatch.setattr(machine, "_CGROUP_ROOT", tmp_path)
    monkeypatch.setattr(machine, "_CGROUP_MEMBERSHIP", tmp_path / "membership")
    monkeypatch.setattr(machine, "_cpu_quota", machine._cpu_quota.__wrapped__)

    def enter(membership, files):
        for name, content in {"membership": membership, **files}.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(f"{content}\n")

    return enter


def test_the_limit_of_an_outer_group_binds_and_file_cache_is_free(container):
    inner = {"a/b/memory.max": "max", "a/b/memory.current": 1, "a/b/cpu.max": "max 100000"}
    outer = {"a/memory.max": 50 * MIB, "a/memory.current": 30 * MIB, "a/cpu.max": "50000 100000"}
    container("0::/a/b", inner | outer | {"a/memory.stat": f"anon 1\ninactive_file {4 * MIB}"})
    assert (machine.free_memory(), machine.usable_cores()) == (24 * MIB, 1)
    with pytest.raises(spn.LimitError, match=r"a table needs 1\.0 GB of memory, and 24\.0 MB is free"):
        machine.require_memory(2**30, "a table")


def test_the_first_version_of_control_groups(container):
    memory = {"memory/memory.limit_in_bytes": 9 * MIB, "memory/memory.usage_in_bytes": MIB}
    cpu = {"cpu,cpuacct/cpu.cfs_quota_us": 100000, "cpu,cpuacct/cpu.cfs_period_us": 100000}
    container("4:memory:/\n3:cpu,cpuacct:/", memory | cpu)
    assert (machine.free_memory(), machine.usable_cores()) == (8 * MIB, 1)


@pytest.mark.parametrize(
    ("size", "count"),
    [(4096, 4096), ("1e3", 1000), ("500M", 500 * MIB), (" 1.5 GiB ", 1536 * MIB), ("2kb", 2048)],
)
def test_sizes(size, count):
    assert machine.parse_size(size) == count


@pytest.mark.parametrize("size", [0, -1, math.inf, math.nan, "", "0G", "much", "8X", None])
def test_what_is_no_size(size):
    with pytest.raises(spn.ModelError, match="not a memory size"):
        machine.parse_size(size)
