import json
import os
from pathlib import Path
from typing import NamedTuple

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded", derandomize=True, deadline=None, max_examples=50, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def data():
    """The folder of other people's models and answers, which the project does not ship."""
    if not os.environ.get("FASTSPN_TEST_DATA"):
        pytest.skip("set FASTSPN_TEST_DATA to a folder with corpus/, reference/ and benchmarks/")
    return Path(os.environ["FASTSPN_TEST_DATA"])


@pytest.fixture(scope="session")
def examples(data):
    """The papers' worked examples, by name."""
    return json.loads((data / "reference" / "paper-examples.json").read_text())["examples"]


@pytest.fixture
def cli(capsys):
    """Runs the command line in this process, and gives its exit status and output."""
    from fastspn.cli import main

    def run(*arguments):
        with pytest.raises(SystemExit) as ending:
            main([str(argument) for argument in arguments])
        return Run(ending.value.code, *capsys.readouterr())

    return run


class Run(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def json(self):
        assert self.status == 0, self.err
        return json.loads(self.out)


def pytest_addoption(parser):
    parser.addoption("--slow", action="store_true", help="also run the tests on large models")


def pytest_configure(config):
    config.addinivalue_line("markers", "slow: needs minutes or gigabytes, and runs only with --slow")


def pytest_collection_modifyitems(config, items):
    if not config.getoption("--slow"):
        config.hook.pytest_deselected(items=[item for item in items if item.get_closest_marker("slow")])
        items[:] = [item for item in items if not item.get_closest_marker("slow")]
