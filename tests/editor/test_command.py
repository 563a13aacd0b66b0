import json
import re
import signal
import subprocess
import sys
from functools import partial
from pathlib import Path
from urllib.request import ProxyHandler, Request, build_opener

import fastspn


def test_edit_prints_its_address_serves_the_file_and_stops_on_ctrl_c(folder, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(Path(fastspn.__file__).parents[1]))
    command = [sys.executable, "-m", "fastspn", "edit", "repair.toml", "--no-browser"]
    # A shell starts its background jobs with Ctrl-C ignored, and their children would inherit that.
    heed_ctrl_c = partial(signal.signal, signal.SIGINT, signal.SIG_DFL)
    with subprocess.Popen(
        command, cwd=folder, stdout=subprocess.PIPE, text=True, preexec_fn=heed_ctrl_c
    ) as process:
        try:
            origin, token = re.search(
                r"(http://127\.0\.0\.1:\d+)/\?token=(\S+)", process.stdout.readline()
            ).groups()
            request = Request(f"{origin}/api/setup", b"{}", {"Authorization": f"Bearer {token}"})
            with build_opener(ProxyHandler({})).open(request) as response:
                assert json.load(response)["start"]["path"] == "repair.toml"
            process.send_signal(signal.SIGINT)
            assert process.wait(timeout=60) == 0
        finally:
            process.kill()


def test_a_port_that_is_taken_is_a_short_error(cli, server):
    run = cli("edit", "--port", server.port, "--no-browser")
    assert run.status == 2
    assert f"cannot listen on port {server.port}" in run.err
