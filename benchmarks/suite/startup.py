"""A whole process, from its start to a small answer, beside the imports that it cannot avoid."""

import subprocess
import sys
import tempfile
from pathlib import Path

import fastspn as spn


def python(*arguments):
    subprocess.run([sys.executable, *arguments], check=True, capture_output=True)


class Startup:
    def setup(self):
        self.folder = tempfile.TemporaryDirectory()
        self.path = str(Path(self.folder.name, "net.toml"))
        spn.save(spn.gallery.tandem(2), self.path)
        python("-m", "fastspn", "solve", self.path)
        spn.save(spn.gallery.cluster(1), self.path)

    def teardown(self):
        self.folder.cleanup()

    def time_imports_alone(self):
        python("-c", "import numba, scipy.sparse")

    def time_help(self):
        python("-m", "fastspn", "--help")

    def time_solve_a_new_net(self):
        python("-m", "fastspn", "solve", self.path)
