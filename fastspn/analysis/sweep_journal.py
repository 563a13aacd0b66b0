"""The checkpoint of a sweep: a line of JSON that identifies it, and then a line for each finished point."""

import hashlib
import json
import os
from pathlib import Path

from fastspn.analysis.sweep_points import Point
from fastspn.analysis.sweep_solver import Outcome, Study
from fastspn.checkpoints import ADVICE, check_checkpoint
from fastspn.errors import ModelError
from fastspn.files import PathLike, write_text
from fastspn.net.elements import element_table

_FORMAT, _VERSION = "fastspn sweep", 1
_UNDRAWN = {"position": None, "waypoints": None}


class Journal:
    """The outcomes of points, which are also appended to the file at `path` if there is one."""

    def __init__(self, path: PathLike | None, study: Study, swept: list[str]) -> None:
        self._path, self._outcomes = path, dict[str, Outcome]()
        if path is None:
            return
        check_checkpoint(path)
        header = {"format": _FORMAT, "version": _VERSION, "study": _digest(study, swept)}
        try:
            if os.path.exists(path) and os.path.getsize(path):
                self._read(Path(path), header)
            else:
                write_text(path, json.dumps(header) + "\n")
        except OSError as error:
            raise ModelError(f"{path}: cannot resume: {error.strerror or error}") from None
        except ModelError as error:
            raise ModelError(f"{path}: {error}; {ADVICE}") from None

    def __getitem__(self, point: Point) -> Outcome:
        return self._outcomes[_key(point)]

    def unsolved(self, points: list[Point]) -> list[Point]:
        """Those that are still to do, once each. A failed one is, as the limits or the machine may differ."""
        solved = {key for key, outcome in self._outcomes.items() if outcome.failure is None}
        return list({key: point for point in points if (key := _key(point)) not in solved}.values())

    def add(self, point: Point, outcome: Outcome) -> None:
        """Record an outcome, for good."""
        self._outcomes[_key(point)] = outcome
        if self._path is None:
            return
        try:
            with open(self._path, "ab") as stream:
                stream.write(json.dumps({"constants": point, **outcome._asdict()}).encode() + b"\n")
                stream.flush()
                os.fsync(stream.fileno())
        except OSError as error:
            raise ModelError(f"{self._path}: cannot write: {error.strerror or error}") from None

    def _read(self, file: Path, header: dict[str, object]) -> None:
        with file.open("rb") as stream:
            _check_header(stream.readline(1024), header)
            *lines, torn = stream.read().split(b"\n")
        for number, line in enumerate(lines, 2):
            try:
                record = json.loads(line)
                key, values = _key(record.pop("constants")), record.pop("values")
                self._outcomes[key] = Outcome({name: float(x) for name, x in values.items()}, **record)
            except (ValueError, LookupError, TypeError, AttributeError, OverflowError, RecursionError):
                raise ModelError(f"the file is damaged at line {number}") from None
        # A run that was killed while it wrote a line leaves part of it.
        os.truncate(file, file.stat().st_size - len(torn))


def _check_header(line: bytes, expected: dict[str, object]) -> None:
    try:
        header = json.loads(line)
    except (ValueError, RecursionError):
        header = None
    if not (isinstance(header, dict) and header.get("format") == _FORMAT and line.endswith(b"\n")):
        raise ModelError("not the checkpoint of a sweep")
    if header.get("version") != _VERSION:
        raise ModelError("the checkpoint is in a format that this fastspn cannot read")
    if header != expected:
        raise ModelError("the checkpoint is of another model, or of other constants, measures or options")


def _key(point: Point) -> str:
    return repr(sorted((name, x if isinstance(x, str) else float(x)) for name, x in point.items()))


def _digest(study: Study, swept: list[str]) -> str:
    """A digest of all that the figures depend on, but for the values of the swept constants."""
    net = study.net.with_constants(dict.fromkeys(swept, "swept"))
    elements = [
        {name: element_table(element) | _UNDRAWN for name, element in section.items()}
        for section in (net.places, net.buffers, net.transitions)
    ]
    options = [study.time, study.method, study.tol]
    text = json.dumps([elements, net.time, net.constants, net.measures, options], sort_keys=True)
    return hashlib.sha256(text.encode()).hexdigest()
