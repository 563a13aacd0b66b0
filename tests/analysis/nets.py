"""Small nets that several tests share."""

import fastspn as spn


def net_of(places, constants=None, **transitions):
    net = spn.Net("test", constants)
    for name, tokens in places.items():
        net.place(name, tokens)
    for name, table in transitions.items():
        net.transition(name, **table)
    return net


def move(source, target, **table):
    return {"inputs": source, "outputs": target, **table}


def queue(size=10, lam=1.0, mu=2.0):
    return net_of(
        {"room": "size", "jobs": 0},
        {"size": size, "lam": lam, "mu": mu},
        arrive=move("room", "jobs", rate="lam"),
        serve=move("jobs", "room", rate="mu"),
    )


def two_ends():
    """A token that ends up dead at `left`, or going round between `right` and `far`."""
    return net_of(
        {"start": 1, "left": 0, "right": 0, "far": 0},
        {"a": 1.0, "b": 3.0, "c": 2.0},
        go_left=move("start", "left", rate="a"),
        go_right=move("start", "right", rate="b"),
        out=move("right", "far", rate="c"),
        back=move("far", "right", rate=6),
    )
