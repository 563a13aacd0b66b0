"""Reading, writing and exporting."""

import tempfile
from pathlib import Path

import fastspn as spn

from .sizes import size


class InFolder:
    def setup(self, *parameters):
        self._temporary = tempfile.TemporaryDirectory()
        self.folder = Path(self._temporary.name)

    def teardown(self, *parameters):
        self._temporary.cleanup()


class LongRing(InFolder):
    params = ("toml", "pnml", "pnpro")
    param_names = ("format",)

    def setup(self, format):
        super().setup()
        self.net, length = spn.Net("ring"), size(10_000, 200)
        for index in range(length):
            self.net.place(f"p{index}", int(index == 0))
            self.net.transition(f"t{index}", rate=1, inputs=f"p{index}", outputs=f"p{(index + 1) % length}")
        self.path = self.folder / f"ring.{format}"
        spn.save(self.net, self.path)

    def time_load(self, format):
        spn.load(self.path)

    def time_save(self, format):
        spn.save(self.net, self.path)


class KanbanChain(InFolder):
    def setup(self):
        super().setup()
        self.space = spn.explore(spn.gallery.kanban(size(4, 2)))
        spn.save(self.space, self.folder / "kanban.fspn")

    def time_export(self):
        spn.export(self.space, self.folder / "kanban.mtx")

    def time_reopen(self):
        spn.load(self.folder / "kanban.fspn")
