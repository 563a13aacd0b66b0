"""Small nets for the tests of simulation, and random ones of each class."""

import numpy as np

import fastspn as spn


def net_of(places, buffers=None, time=None, **transitions):
    contents = {"places": places, "buffers": buffers or {}, "transitions": transitions}
    return spn.Net.from_dict(contents | ({"time": time} if time else {}))


def move(source, target, **timing):
    return {"inputs": source, "outputs": target, **timing}


def queue(arrival, capacity=None, **service):
    place = {"tokens": 0} if capacity is None else {"tokens": 0, "capacity": capacity}
    return net_of(
        {"jobs": place}, arrive={"rate": arrival, "outputs": "jobs"}, serve={"inputs": "jobs", **service}
    )


def flip(up=1, down=1):
    return net_of({"on": 1, "off": 0}, fall=move("on", "off", rate=down), rise=move("off", "on", rate=up))


def covers(result, measure, exact):
    """Whether the exact value is within two half-widths, which a sound 95% interval fails once in 3,000."""
    low, high = result.interval(measure)
    return np.all(abs((low + high) / 2 - exact) <= high - low + 1e-12)


def random_net(net_class, rng):
    """Tokens on a ring with chords, and a measure "m" that is never constant."""
    size = int(rng.integers(3, 6))
    net = spn.Net(net_class)
    for place in range(size):
        net.place(f"p{place}", int(rng.integers(2, 5)) if place == 0 else 0)
    ring = [(place, (place + 1) % size) for place in range(size)]
    chords = [rng.choice(size, 2, replace=False) for _ in range(rng.integers(1, 4))]
    for number, (source, target) in enumerate(ring + chords):
        table = move(f"p{source}", f"p{target}", **_timing(net_class, number, size, rng))
        if number >= size and rng.random() < 0.4:
            table["inhibitors"] = {f"p{target}": 2}
        net.transition(f"t{number}", **table)
    measures = ["p0", "p1 > 0", "throughput(t0)", "throughput(t2)", "p0 * p0 + p1"]
    if net_class == "hybrid":
        net.buffer("tank", rng.uniform(1, 4))
        net.transition("fill", speed=f"{rng.uniform(2, 4)} * p0", outputs="tank")
        net.transition("drain", speed=f"{rng.uniform(1, 2)} + p1", inputs="tank")
        measures = ["tank", "tank > 0.5", "throughput(drain)", "tank * (p1 > 0)"]
    net.measure("m", str(rng.choice(measures)))
    return net


def _timing(net_class, number, size, rng):
    if number == 2 and rng.random() < 0.4:
        return {"weight": 1}
    if net_class == "discrete":
        fixed = number in (1, 3) and number < size and rng.random() < 0.7
        return {"delay": int(rng.integers(2, 5))} if fixed else {"probability": rng.uniform(0.1, 0.8)}
    if net_class == "general" and number == 1:
        delay = rng.choice(["0.7", "uniform(0.2, 1)", "erlang(3, 4)", "mixture(0.3, 1.5, 0.7, 0.4)"])
        return {"delay": str(delay), "memory": str(rng.choice(["enabling", "resampling"]))}
    return {"rate": rng.uniform(0.5, 2), "servers": "inf" if rng.random() < 0.3 else 1}
