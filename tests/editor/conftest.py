import shutil
import threading
from pathlib import Path

import pytest

from fastspn.editor.actions import Actions
from fastspn.editor.server import Server

EXAMPLES = Path(__file__).parents[2] / "examples"


@pytest.fixture
def folder(tmp_path):
    """Where the editor is started: a copy of the examples."""
    return shutil.copytree(EXAMPLES, tmp_path / "models")


@pytest.fixture
def actions(folder):
    return Actions(folder)


@pytest.fixture
def server(actions):
    with Server(actions) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.shutdown()
