"""A pipeline written out as a hybrid net."""

from collections.abc import Sequence
from typing import NamedTuple

from fastspn.errors import LimitError
from fastspn.fluid.line import Line
from fastspn.net.net import Net
from fastspn.net.syntax import MAX_LENGTH


class _Neighbour(NamedTuple):
    """The speed that a server offers, and when the buffer on its near side passes that on."""

    offer: str
    tie: str


def net_of(line: Line) -> Net:
    """The net of `Pipeline.to_net`."""
    net, count = Net("pipeline"), len(line.speeds)
    for i, capacity in enumerate(line.capacities.tolist(), 1):
        net.buffer(f"b{i}", capacity)
    servers = zip(line.speeds.tolist(), line.failures.tolist(), line.repairs.tolist(), strict=True)
    for i, (speed, failure, repair) in enumerate(servers, 1):
        up, down = f"up{i}", f"down{i}"
        net.place(up, 1)
        net.place(down)
        rate = f"{failure} * {_pace(line, i)} / {speed}" if line.rule == "speed" else failure
        guard = f"{_pace(line, i)} > 0" if line.rule == "operation" else None
        if len(guard or str(rate)) > MAX_LENGTH:
            raise LimitError(f"{count:,} servers are too many for a net with the failure rule {line.rule!r}")
        net.transition(f"fail{i}", rate=rate, guard=guard, inputs=up, outputs=down)
        net.transition(f"repair{i}", rate=repair, inputs=down, outputs=up)
        source, sink = f"b{i - 1}" if i > 1 else None, f"b{i}" if i < count else None
        net.transition(f"u{i}", speed=speed, tests=up, inputs=source, outputs=sink)
    net.measure("throughput", f"throughput(u{count})")
    return net


def _pace(line: Line, server: int) -> str:
    """A server's speed while it is up: the least of those tied to it by empty or by full buffers."""
    speeds, capacities = line.speeds.tolist(), line.capacities.tolist()
    offers = {i: f"{speed} * up{i}" for i, speed in enumerate(speeds, 1)}
    before = [_Neighbour(offers[i], f"b{i} == 0") for i in range(server - 1, 0, -1)]
    after = [_Neighbour(offers[i + 1], f"b{i} == {capacities[i - 1]}") for i in range(server, len(speeds))]
    own = str(speeds[server - 1])
    return f"min({own}, {_least_offer(before, own)}, {_least_offer(after, own)})"


def _least_offer(row: Sequence[_Neighbour], own: str) -> str:
    """The least offer that a row passes on, nearest first. Going by halves keeps the expression shallow."""
    if len(row) < 2:
        return f"({row[0].offer} if {row[0].tie} else {own})" if row else own
    near, far = row[: len(row) // 2], row[len(row) // 2 :]
    through = " and ".join(neighbour.tie for neighbour in near)
    return f"min({_least_offer(near, own)}, {_least_offer(far, own)} if {through} else {own})"
