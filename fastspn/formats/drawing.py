"""Pictures of a net and of its reachability graph."""

from fastspn.checks import check_count
from fastspn.errors import LimitError, ModelError, shorten, unknown
from fastspn.files import PathLike, check_path, write_text
from fastspn.formats.dot import dot_text
from fastspn.formats.figure import Figure, graph_figure, net_figure
from fastspn.formats.svg import svg_text
from fastspn.net.net import Net

_RENDERERS = {"svg": svg_text, "dot": dot_text}
_SUFFIXES = {".svg": "svg", ".dot": "dot", ".gv": "dot"}


def draw(
    net: object,
    path: PathLike | None = None,
    *,
    format: str | None = None,
    graph: bool = False,
    max_states: int = 200,
) -> str:
    """The picture of a net, as "svg" or "dot" text. It also goes to `path`, whose extension is the format.

    With `graph`, or for a state space, it shows the reachability graph, of at most `max_states` markings.
    In discrete time its edges are steps, as for `count`.
    """
    if format is None:
        suffix = ".svg" if path is None else check_path(path).suffix.lower()
        if suffix not in _SUFFIXES:
            raise ModelError(f"{path}: the extension names no picture format; use {', '.join(_SUFFIXES)}")
        format = _SUFFIXES[suffix]
    if not isinstance(format, str) or format not in _RENDERERS:
        raise unknown("format", format, _RENDERERS)
    text = _RENDERERS[format](
        net_figure(net) if isinstance(net, Net) and not graph else _graph(net, max_states)
    )
    if path is not None:
        write_text(check_path(path), text)
    return text


def _graph(net: object, max_states: int) -> Figure:
    from fastspn.statespace.graph import reachability_graph
    from fastspn.statespace.space import discrete_model
    from fastspn.statespace.step_graph import step_graph

    model = discrete_model(net)  # type: ignore[arg-type]
    max_states = check_count("max_states", max_states)
    graph = (step_graph if model.discrete else reachability_graph)(model, stop_after=max_states)
    if len(graph.markings) > max_states:
        raise LimitError(
            f"the graph has more than {max_states:,} markings, too many to draw; see --max-states"
        )
    texts = [
        shorten(model.describe(tokens)[1:-1], 48) or "empty" for tokens in graph.markings.tokens().tolist()
    ]
    sources = [state for state in range(len(texts)) for _ in range(*graph.offsets[state : state + 2])]
    names = graph.edge_names(sources, list(range(len(sources))))
    edges = list(zip(sources, graph.targets.tolist(), names, strict=True))
    return graph_figure(model.name, list(zip(texts, graph.vanishing.tolist(), strict=True)), edges)
