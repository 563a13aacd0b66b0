"""A figure in Graphviz's language. `dot` lays it out anew; `neato -n` keeps the positions."""

from fastspn.formats.figure import Figure, Shape

_BAR = "shape=box, fixedsize=true, height=0.5"
_SHAPES = {
    "place": "shape=circle, fixedsize=true, width=0.5",
    "buffer": "shape=doublecircle, fixedsize=true, width=0.45",
    "exponential": f"{_BAR}, width=0.2",
    "immediate": f"{_BAR}, width=0.06, style=filled, fillcolor=black",
    "general": f"{_BAR}, width=0.2, style=filled, fillcolor=black",
    "geometric": f"{_BAR}, width=0.2, style=filled, fillcolor=gray",
    "continuous": f"{_BAR}, width=0.15, peripheries=2",
    "tangible": "shape=box, style=rounded",
    "vanishing": 'shape=box, style="rounded,dashed"',
}
_LINKS = {
    "inhibitors": ", arrowhead=odot",
    "tests": ", arrowhead=dot, style=dashed",
    "sets": ", style=dashed",
}


def dot_text(figure: Figure) -> str:
    """A directed graph."""
    lines = [
        f"digraph {_quoted(figure.title)} {{",
        "  rankdir=LR;",
        "  node [fontname=Helvetica, fontsize=11];",
    ]
    lines += ["  edge [fontname=Helvetica, fontsize=10];"]
    lines += [f"  n{index} [{_attributes(shape)}];" for index, shape in enumerate(figure.shapes)]
    lines += [
        f"  n{link.source} -> n{link.target} [label={_quoted(link.label)}{_LINKS.get(link.kind, '')}];"
        for link in figure.links
    ]
    return "\n".join([*lines, "}\n"])


def _attributes(shape: Shape) -> str:
    parts = [_SHAPES[shape.kind], f"label={_quoted(shape.content)}"]
    if beside := "\n".join(filter(None, (shape.name, shape.caption))):
        parts.append(f"xlabel={_quoted(beside)}")
    parts.append(f'pos="{shape.centre[0]:g},{-shape.centre[1]:g}"')
    return ", ".join(parts + ["penwidth=2"] * shape.bold)


def _quoted(text: str) -> str:
    return (
        '"' + text.translate({ord("\\"): "\\\\", ord('"'): '\\"', ord("\n"): "\\n", ord("&"): "&amp;"}) + '"'
    )
