"""Automatic layout in columns, after Sugiyama, Tagawa and Toda (1981). Distances are in pixels."""

from collections import defaultdict, deque
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import replace
from itertools import pairwise
from statistics import fmean
from typing import Any, NamedTuple

from fastspn.net.elements import ARC_KINDS, Point, Transition
from fastspn.net.net import Net

Edge = tuple[Any, Any]

OUTGOING = ("outputs", "sets")
_SWEEPS = 8
_MAX_BENDS = 20_000


class Layout(NamedTuple):
    """Where the nodes are, and the bends of each edge that passes a column, from its source onwards."""

    positions: dict[Any, Point]
    bends: dict[Edge, list[Point]]


class _Bend(NamedTuple):
    edge: Edge
    column: int


def layered(nodes: Sequence[Hashable], edges: Iterable[Edge], spacing: Point = (100, 90)) -> Layout:
    """Lay out a directed graph from left to right. Of two neighbours, the one listed first goes left."""
    turn = {node: index for index, node in enumerate(nodes)}
    edges = [edge for edge in dict.fromkeys(edges) if edge[0] != edge[1]]
    forward = {edge: edge if turn[edge[0]] < turn[edge[1]] else edge[::-1] for edge in edges}
    column = _columns(nodes, sorted(forward.values(), key=lambda edge: turn[edge[0]]))
    bendable = sum(column[right] - column[left] - 1 for left, right in forward.values()) <= _MAX_BENDS
    routes = {
        edge: [left, *(_Bend(edge, at) for at in range(column[left] + 1, column[right]) if bendable), right]
        for edge, (left, right) in forward.items()
    }
    columns: list[list[Any]] = [[] for _ in range(max(column.values(), default=-1) + 1)]
    for node in nodes:
        columns[column[node]].append(node)
    before, after = defaultdict(list), defaultdict(list)
    for route in routes.values():
        for bend in route[1:-1]:
            columns[bend.column].append(bend)
        for left, right in pairwise(route):
            after[left].append(right)
            before[right].append(left)
    height = _heights(columns, before, after)
    top = min(height.values(), default=0)
    points = {
        node: (float(round(60 + spacing[0] * at)), float(round(60 + spacing[1] * (height[node] - top))))
        for at, members in enumerate(columns)
        for node in members
    }
    bends = {
        edge: _corners([points[node] for node in route[:: 1 if edge == forward[edge] else -1]])
        for edge, route in routes.items()
    }
    return Layout({node: points[node] for node in nodes}, {edge: at for edge, at in bends.items() if at})


def arranged(net: Net, *, afresh: bool = False) -> Net:
    """A copy in which every element has a position. Those that have one keep it, unless `afresh`."""
    copy = net.with_constants(None)
    homes: list[dict[str, Any]] = [copy.places, copy.buffers, copy.transitions]
    nodes = {(home is copy.transitions, name): home for home in homes for name in home}
    fixed = {node: home[node[1]].position for node, home in nodes.items() if home[node[1]].position}
    if afresh or len(set(fixed.values())) < min(2, len(fixed)):
        fixed = {}
    if len(fixed) == len(nodes):
        return copy
    edges = [edge for name, transition in net.transitions.items() for _, _, edge in _arcs(name, transition)]
    edges = [edge for edge in edges if all(node in nodes and node not in fixed for node in edge)]
    marked = [(False, name) for name, place in net.places.items() if place.tokens != 0]
    order = _token_flow_order([node for node in (*marked, *nodes) if node not in fixed], edges)
    width = min(180, max(90, 7 * max(len(name) for _, name in order)))
    layout = layered(order, edges, (width, 90))
    below = max((y + 40 for _, y in fixed.values()), default=0)
    for node, (x, y) in layout.positions.items():
        is_transition, name = node
        changes: dict[str, Any] = {"position": (x, y + below)}
        if is_transition:
            waypoints = changes.setdefault("waypoints", {})
            for kind, place, edge in _arcs(name, net.transitions[name]):
                if edge in layout.bends:
                    waypoints.setdefault(kind, {})[place] = [(x, y + below) for x, y in layout.bends[edge]]
        nodes[node][name] = replace(nodes[node][name], **changes)
    return copy


def _arcs(name: str, transition: Transition) -> Iterable[tuple[str, str, Edge]]:
    for kind in ARC_KINDS:
        for place in getattr(transition, kind):
            ends = (False, place), (True, name)
            yield kind, place, ends[::-1] if kind in OUTGOING else ends


def _token_flow_order(nodes: Sequence[tuple[bool, str]], edges: Sequence[Edge]) -> list[Any]:
    """Nodes in the order that tokens reach them: a transition waits for all its places while it can."""
    successors, missing = defaultdict(list), dict.fromkeys(nodes, 0)
    predecessors = defaultdict(list)
    for source, target in dict.fromkeys(edges):
        successors[source].append(target)
        predecessors[target].append(source)
        missing[target] += 1
    order: dict[Hashable, None] = {}
    for root in nodes:
        ready, waiting = deque([root]), deque[Any]()
        while ready or waiting:
            node = ready.popleft() if ready else waiting.popleft()
            if node in order:
                continue
            order[node] = None
            for successor in successors[node]:
                missing[successor] -= 1
                (waiting if successor[0] and missing[successor] else ready).append(successor)
    return list(order)


def _columns(nodes: Sequence[Hashable], edges: Sequence[Edge]) -> dict[Any, int]:
    """Longest paths; then a node with no edge from the left moves up to its nearest neighbour."""
    column: dict[Any, int] = dict.fromkeys(nodes, 0)
    nearest: dict[Any, int] = {}
    for left, right in edges:
        column[right] = max(column[right], column[left] + 1)
    for left, right in edges:
        if column[left] == 0:
            nearest[left] = min(nearest.get(left, column[right]), column[right])
    return column | {node: at - 1 for node, at in nearest.items()}


def _heights(columns: list[list[Any]], before: dict[Any, list], after: dict[Any, list]) -> dict[Any, float]:
    """Sweep to and fro, moving each node towards the mean height of its neighbours."""
    height = {node: float(row) for members in columns for row, node in enumerate(members)}
    for sweep in range(_SWEEPS):
        sides = [before, after] if sweep >= _SWEEPS - 2 else [after if sweep % 2 else before]
        for members in columns[:: -1 if sweep % 2 else 1]:
            wish = {
                node: fmean([height[other] for side in sides for other in side[node]] or [height[node]])
                for node in members
            }
            members.sort(key=wish.__getitem__)
            height.update(zip(members, _spread(members, wish), strict=True))
    return height


def _spread(members: list[Any], wish: dict[Any, float]) -> list[float]:
    """The heights nearest to the wishes that keep the nodes apart, by pooling adjacent violators."""
    room = [0.15 if isinstance(node, _Bend) else 0.5 for node in members]
    offsets = [0.0]
    for upper, lower in pairwise(room):
        offsets.append(offsets[-1] + upper + lower)
    pools: list[tuple[float, int]] = []
    for node, offset in zip(members, offsets, strict=False):
        total, size = wish[node] - offset, 1
        while pools and pools[-1][0] / pools[-1][1] > total / size:
            earlier = pools.pop()
            total, size = total + earlier[0], size + earlier[1]
        pools.append((total, size))
    levels = [total / size for total, size in pools for _ in range(size)]
    return [level + offset for level, offset in zip(levels, offsets, strict=False)]


def _corners(route: list[Point]) -> list[Point]:
    """The inner points at which a route changes direction."""
    triples = zip(route, route[1:], route[2:], strict=False)
    return [here for last, here, ahead in triples if abs(2 * here[1] - last[1] - ahead[1]) > 1]
