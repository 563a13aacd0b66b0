"""What all plots share: finding Axes, writing a model's text on them, and saving to a file."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from fastspn.errors import ModelError, UnsupportedError, shorten
from fastspn.files import PathLike, atomic_write

if TYPE_CHECKING:
    from matplotlib.axes import Axes

FILE_TYPES = ("png", "svg", "pdf", "eps", "jpg", "jpeg", "webp")
_PANEL_INCHES = (7.0, 4.2)


def axes(ax: "Axes | None") -> "Axes":
    """The given Axes, or those of a new pyplot figure."""
    _require_matplotlib()
    from matplotlib.axes import Axes

    if ax is None:
        import matplotlib.pyplot

        return matplotlib.pyplot.subplots(figsize=_PANEL_INCHES, layout="constrained")[1]
    if not isinstance(ax, Axes):
        raise ModelError(f"ax must be matplotlib Axes, not {shorten(repr(ax))}")
    return ax


def expect(result: object, verb: str, attribute: str) -> None:
    """Refuse a result of the wrong kind, which is told by an attribute that it lacks."""
    if attribute not in dir(result):
        raise ModelError(f"this plot shows a result of {verb}, not {shorten(repr(result))}")


def literal(text: object) -> str:
    """Text that matplotlib shows as it is: `$` would start a formula, and a first `_` hide a legend entry."""
    shown = shorten(str(text), 60).replace("$", r"\$")
    return f" {shown}" if shown.startswith("_") else shown


def finish(ax: "Axes", x: str, y: str) -> "Axes":
    """Name the axes, and add a grid and, if anything has a label, a legend."""
    ax.set(xlabel=x, ylabel=y, axisbelow=True)
    ax.grid(alpha=0.3)
    if labels := ax.get_legend_handles_labels()[1]:
        ax.legend(loc="best", ncols=1 if len(labels) <= 4 else 3)
    return ax


def check_target(path: PathLike) -> str:
    """The type of a picture file. Call this before long work, to learn early that it cannot be written."""
    target = Path(path)
    file_type = target.suffix.lower().removeprefix(".")
    if file_type not in FILE_TYPES:
        raise ModelError(f"{path}: the name of a plot must end in one of .{', .'.join(FILE_TYPES)}")
    if not target.parent.is_dir():
        raise ModelError(f"{path}: cannot write: there is no such folder")
    _require_matplotlib()
    return file_type


@contextmanager
def picture(path: PathLike, title: str = "", panels: int = 1) -> Iterator[list["Axes"]]:
    """Axes, one above the other, that are saved to a file when the block ends. No window is opened."""
    file_type = check_target(path)
    from matplotlib.figure import Figure

    width, height = _PANEL_INCHES
    figure = Figure(figsize=(width, height * (1 + 0.7 * (panels - 1))), layout="constrained")
    grid: Any = figure.subplots(panels, squeeze=False)
    figure.suptitle(literal(title))
    yield list(grid[:, 0])
    with atomic_write(path) as stream:
        figure.savefig(stream, format=file_type, dpi=120)


def _require_matplotlib() -> None:
    try:
        import matplotlib  # noqa: F401
    except ImportError:
        raise UnsupportedError("plots need matplotlib: install the extra fastspn[plot]") from None
