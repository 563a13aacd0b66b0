import json
import os
from pathlib import Path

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
