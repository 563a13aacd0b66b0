"""What the page can ask for. Each public method is an action; its keywords are the keys of the request."""

import base64
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Any

from fastspn import gallery as models
from fastspn.editor import formulas
from fastspn.editor.analyses import available
from fastspn.editor.drawing import Drawing, layout_changes, to_drawing, to_net
from fastspn.editor.game import Board, Contents
from fastspn.editor.graph import graph_outcome
from fastspn.editor.jobs import Jobs
from fastspn.editor.report import to_report
from fastspn.editor.workspace import WRITTEN_SUFFIXES, File, Workspace
from fastspn.errors import ModelError, about, unknown
from fastspn.formats.layout import arranged
from fastspn.formats.loading import nets_in, read_net
from fastspn.formats.source import Source, read_bytes
from fastspn.net.net import Net
from fastspn.plugins import Parameter

Answer = dict[str, Any]

# An unbounded net should end in a message within seconds. Each analysis has a field to raise this.
DEFAULT_MAX_STATES = 2_000_000
MAX_NODES = 10_000


class Actions:
    """The drawing lives in the page and comes with each request, so no failure here can harm it."""

    def __init__(
        self, folder: Path, file: Path | None = None, net: str | None = None, **reading: Any
    ) -> None:
        """The page starts with the `net` of `file`. All files are read with the `reading` options."""
        self._reading = {"lenient": True, **reading}
        self.jobs = Jobs()
        self.by_name: dict[str, Callable[..., Answer | bytes]] = {
            name: method for name, method in inspect.getmembers(self, inspect.ismethod) if name[0] != "_"
        }
        self._workspace = Workspace(folder, file)
        self._start = file and {"path": self._workspace.spell(file.resolve()), "net": net}
        self._analyses = available()

    def setup(self) -> Answer:
        """What the page needs to know at the start."""
        return {
            "folder": str(self._workspace.folder),
            "start": self._start,
            "gallery": [
                {"name": name, "summary": (inspect.getdoc(model) or "").partition("\n")[0].replace("`", "")}
                for name, model in models.models().items()
            ],
            "analyses": [
                {"name": name, "summary": found.summary, "parameters": [*map(_field, found.parameters)]}
                for name, found in self._analyses.items()
            ],
        }

    def browse(self, folder: str) -> Answer:
        return self._workspace.listing(folder)

    def open(
        self,
        path: str | None = None,
        gallery: str | None = None,
        uploads: list[dict[str, str]] | None = None,
        net: str | None = None,
    ) -> Answer:
        """A drawing and its file; or the names of the `nets` to choose from."""
        if uploads:
            return self._read(_uploaded(uploads, net=net, **self._reading))
        if path is None:
            return {"drawing": _drawn(_from_gallery(gallery) if gallery else Net()), "file": File()}
        file = self._workspace.locate(path)
        if not file.exists() and file.suffix in WRITTEN_SUFFIXES:
            return {"drawing": _drawn(Net(file.stem)), "file": File(path=path, own=True)}
        with about(file.name):
            return self._read(Source(read_bytes(file), file, net, on_disk=True, **self._reading))

    def save(self, drawing: Drawing, file: File, path: str, overwrite: bool = False) -> Answer:
        """The file as it now is; or a `question` to put to the user first."""
        saved = self._workspace.save(drawing, path, file, overwrite)
        return {"question" if isinstance(saved, str) else "file": saved}

    def check(self, drawing: Drawing) -> Answer:
        return {"problems": formulas.problems(drawing), "initial": list(formulas.initial_contents(drawing))}

    def rename(self, drawing: Drawing, id: int, name: str) -> Answer:
        return {"changes": formulas.rename(drawing, id, name)}

    def layout(self, drawing: Drawing) -> Answer:
        net = arranged(to_net(drawing), afresh=True)
        return {"changes": list(layout_changes(drawing, net))}

    def play(
        self,
        drawing: Drawing,
        contents: Contents | None = None,
        fire: int | None = None,
        seed: int | None = None,
        skip: int = 0,
    ) -> Answer:
        """The `steps` of a random run, the one after a firing, or just the one at which the game stands."""
        board = Board(drawing, contents)
        if seed is not None:
            return {"steps": board.run(seed, skip)}
        return {"steps": [board.start() if fire is None else board.fire(fire)]}

    def graph(self, drawing: Drawing) -> Answer:
        return {"job": self.jobs.start(lambda: graph_outcome(drawing, DEFAULT_MAX_STATES))}

    def analyse(self, drawing: Drawing, analysis: str, values: dict[str, str]) -> Answer:
        if not (chosen := self._analyses.get(analysis)):
            raise unknown("analysis", analysis, self._analyses)
        options = {entry.name: entry.read(values.get(entry.name, "")) for entry in chosen.parameters}
        return {"job": self.jobs.start(lambda: to_report(chosen.run(to_net(drawing), options), drawing))}

    def status(self, job: int) -> Answer:
        return self.jobs[job].status()

    def cancel(self, job: int) -> Answer:
        self.jobs[job].cancel()
        return {}

    def download(self, job: int, name: str) -> bytes:
        outcome = self.jobs[job].outcome
        if not outcome or name not in outcome.files:
            raise unknown("file", name, outcome.files if outcome else [])
        return outcome.files[name]

    def _read(self, source: Source) -> Answer:
        with about(source.path.name if source.path else "the file"):
            if source.net is None and len(nets := nets_in(source)) > 1:
                return {"nets": nets}
            net = read_net(source)
            drawing = _drawn(net)
        return {"drawing": drawing, "file": self._workspace.describe(source, net, drawing)}


def _drawn(net: Net) -> Drawing:
    if (size := len(net.places) + len(net.buffers) + len(net.transitions)) > MAX_NODES:
        raise ModelError(f"the net has {size:,} nodes, and the editor draws {MAX_NODES:,} at most")
    return to_drawing(arranged(net))


def _from_gallery(name: str) -> Net:
    if name not in models.models():
        raise unknown("model", name, models.models())
    return models.models()[name]()


def _uploaded(uploads: list[dict[str, str]], **reading: Any) -> Source:
    """One model file, with the .def half if it is a GreatSPN .net."""
    model, *others = sorted(uploads, key=lambda upload: upload["name"].lower().endswith(".def"))
    if [other["name"].lower()[-4:] for other in others] not in ([], [".def"]):
        raise ModelError("open one model at a time")
    content, *companions = (base64.b64decode(upload["base64"]) for upload in (model, *others))
    return Source(content, Path(model["name"]), companion=next(iter(companions), None), **reading)


def _field(parameter: Parameter) -> Answer:
    """A parameter as the page's form shows it."""
    default = parameter.default
    if parameter.name == "max_states" and default is None:
        default = DEFAULT_MAX_STATES
    elif isinstance(default, bool):
        default = parameter.choices[default]
    elif default is None:
        default = next(iter(parameter.choices), "")
    shown = {key: getattr(parameter, key) for key in ("name", "help", "choices", "required")}
    return {**shown, "default": str(default)}
