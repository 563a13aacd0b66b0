"""The models on which Markov chain tools are commonly compared."""

from fastspn.checks import check_count
from fastspn.net.elements import Value
from fastspn.net.net import Net


def kanban(n: int = 1) -> Net:
    """Four manufacturing cells with `n` kanban cards each (Ciardo and Tilgner).

    Parts leave cell 1 for cells 2 and 3 together, and are joined again for cell 4. The measure is
    "throughput". There are 160 states for n = 1, and 2,546,432 for n = 5.
    """
    n = check_count("n", n)
    net = Net("kanban", {"n": n, "arrival": 1.0, "split": 0.4, "join": 0.5, "departure": 0.9, "rework": 0.3})
    net.transition("enter", rate="arrival", inputs="cards1", outputs="busy1")
    for cell, (reject, accept) in enumerate([(0.36, 0.84), (0.42, 0.98), (0.39, 0.91), (0.33, 0.77)], 1):
        busy, faulty, done = f"busy{cell}", f"faulty{cell}", f"done{cell}"
        net.place(f"cards{cell}", "n")
        for place in (busy, faulty, done):
            net.place(place)
        net.constant(f"reject{cell}", reject)
        net.constant(f"accept{cell}", accept)
        net.transition(f"redo{cell}", rate=f"reject{cell}", inputs=busy, outputs=faulty)
        net.transition(f"ok{cell}", rate=f"accept{cell}", inputs=busy, outputs=done)
        net.transition(f"back{cell}", rate="rework", inputs=faulty, outputs=busy)
    net.transition(
        "fork", rate="split", inputs=["done1", "cards2", "cards3"], outputs=["cards1", "busy2", "busy3"]
    )
    net.transition(
        "merge", rate="join", inputs=["done2", "done3", "cards4"], outputs=["cards2", "cards3", "busy4"]
    )
    net.transition("leave", rate="departure", inputs="done4", outputs="cards4")
    net.measure("throughput", "throughput(enter)")
    return net


def fms(n: int = 1) -> Net:
    """A flexible manufacturing system with `n` parts of each of three types (Ciardo and Trivedi).

    Parts share pallets and machines, some of types 1 and 2 are assembled into type 12, and finished parts
    are shipped in batches. The measure is "productivity". There are 54 tangible states for n = 1, and 537,768
    for n = 6.
    """
    net = Net("fms", {"n": check_count("n", n), "pallets": "floor(3 * n / 2)", "shipping": 1 / 60})
    for name, value in {"mu1": 1 / 4, "mu2": 1 / 6, "mu3": 1 / 2, "mu12": 1.0}.items():
        net.constant(name, value)
    net.constant("assembled1", 0.2)
    net.constant("assembled2", 0.4)
    marked: dict[str, Value] = {"P1": "n", "P2": "n", "P3": "n", "M1": 3, "M2": 1, "M3": 2}
    for row in (
        ("P1", "P1wM1", "P1M1", "M1", "P1d", "P1s", "P1wP2"),
        ("P2", "P2wM2", "P2M2", "M2", "P2d", "P2s", "P2wP1"),
        ("P3", "P3M2", "P3s"),
        ("P12", "P12wM3", "P12M3", "M3", "P12s"),
    ):
        for place in row:
            net.place(place, marked.get(place, 0))

    for part, queue in (("1", "P1wM1"), ("2", "P2wM2"), ("3", "P3M2"), ("12", "P12wM3")):
        share = f"P{part} * min(1, pallets / (P1 + P2 + P3 + P12))"
        net.transition(f"move{part}", rate=share, inputs=f"P{part}", outputs=queue)
        batch = f"P{part}s"
        fresh = dict.fromkeys(["P1", "P2"] if part == "12" else [f"P{part}"], batch)
        net.transition(f"ship{part}", rate="shipping", tests=batch, inputs={batch: batch}, outputs=fresh)
    for part, machine, done in (("1", "M1", "P1d"), ("2", "M2", "P2d"), ("12", "M3", "P12s")):
        working = f"P{part}{machine}"
        net.transition(f"load{part}", weight=1, inputs=[f"P{part}w{machine}", machine], outputs=working)
        net.transition(
            f"work{part}", rate=f"mu{part}", servers="inf", inputs=working, outputs=[done, machine]
        )
    # Machine 2 works on type 3 only while no part of type 2 needs it.
    net.transition("work3", rate="mu3", inputs="P3M2", tests="M2", outputs="P3s")
    for part, waiting in (("1", "P1wP2"), ("2", "P2wP1")):
        net.transition(f"sell{part}", weight=f"1 - assembled{part}", inputs=f"P{part}d", outputs=f"P{part}s")
        net.transition(f"keep{part}", weight=f"assembled{part}", inputs=f"P{part}d", outputs=waiting)
    net.transition("assemble", weight=1, inputs=["P1wP2", "P2wP1"], outputs="P12")
    prices = {"1": 400, "2": 600, "3": 100, "12": 1100}
    net.measure("productivity", " + ".join(f"{v} * throughput(move{part})" for part, v in prices.items()))
    return net


def tandem(c: int = 5) -> Net:
    """Two queues of capacity `c` in series, the first overloaded and with Coxian service (Hermanns et al.).

    The measure is "customers". There are (2c + 1)(c + 1) states.
    """
    c = check_count("c", c)
    net = Net("tandem", {"c": c, "lam": "4 * c", "mu1a": 0.2, "mu1b": 1.8, "mu2": 2.0, "kappa": 4.0})
    net.place("first", capacity="c")
    net.place("phase2")
    net.place("second", capacity="c")
    net.transition("arrive", rate="lam", outputs="first")
    net.transition("route1", rate="mu1b", inputs="first", inhibitors="phase2", outputs="second")
    net.transition("prolong", rate="mu1a", tests="first", inhibitors="phase2", outputs="phase2")
    net.transition("route2", rate="mu2", inputs=["first", "phase2"], outputs="second")
    net.transition("depart", rate="kappa", inputs="second")
    net.measure("customers", "first + second")
    return net


def balanced(c: int = 5) -> Net:
    """Two queues of capacity `c` in series with equal rates: a chain with no drift, which mixes slowly.

    The measure is "jobs", which is c by symmetry. There are (c + 1)**2 states.
    """
    net = Net("balanced", {"c": check_count("c", c), "lam": 1.0, "mu1": 1.0, "mu2": 1.0})
    net.place("first", capacity="c")
    net.place("second", capacity="c")
    net.transition("arrive", rate="lam", outputs="first")
    net.transition("route", rate="mu1", inputs="first", outputs="second")
    net.transition("depart", rate="mu2", inputs="second")
    net.measure("jobs", "first + second")
    return net


def cluster(n: int = 2) -> Net:
    """Two groups of `n` workstations, two switches, a backbone and one repairer (Haverkort et al.).

    The measures "premium" and "minimum" are the probabilities that n, or three quarters of n, working
    stations are connected. There are 820 states for n = 4, and 597,012 for n = 128.
    """
    net = Net("cluster", {"n": check_count("n", n), "inspection": 10.0})
    for kind, lifetime, repair in (("station", 500, 2.0), ("switch", 4000, 0.25), ("line", 5000, 0.125)):
        net.constant(f"{kind}_failure", 1 / lifetime)
        net.constant(f"{kind}_repair", repair)
    net.place("repairer", 1)
    parts = {"left": "station", "right": "station", "left_switch": "switch", "right_switch": "switch"}
    for part, kind in (parts | {"backbone": "line"}).items():
        up, down, mending = f"{part}_up", f"{part}_down", f"{part}_mending"
        net.place(up, "n" if kind == "station" else 1)
        net.place(down)
        net.place(mending)
        servers: Value = "inf" if kind == "station" else 1
        net.transition(f"{part}_fail", rate=f"{kind}_failure", servers=servers, inputs=up, outputs=down)
        net.transition(f"{part}_inspect", rate="inspection", inputs=[down, "repairer"], outputs=mending)
        net.transition(
            f"{part}_repair", rate=f"{kind}_repair", inputs=mending, outputs=[up, "repairer"], label="repair"
        )
    connected = (
        "max(left_up * left_switch_up, right_up * right_switch_up,"
        " (left_up + right_up) * left_switch_up * right_switch_up * backbone_up)"
    )
    net.measure("premium", f"{connected} >= n")
    net.measure("minimum", f"{connected} >= floor(0.75 * n)")
    return net


def polling(n: int = 3) -> Net:
    """One server that visits `n` stations in turn, each with room for one job (Ibe and Trivedi).

    The measure "s1" is the probability that station 1 is waiting, and "served" its throughput. There are
    3n * 2**(n - 1) states.
    """
    n = check_count("n", n)
    net = Net("polling", {"mu": 1.0, "gamma": 200.0, "lam": f"mu / {n}"})
    for station in range(1, n + 1):
        empty, waiting, polled, serving = (f"{x}{station}" for x in ("empty", "waiting", "polled", "serving"))
        onward = f"polled{station % n + 1}"
        net.place(empty, 1)
        net.place(waiting)
        net.place(polled, int(station == 1))
        net.place(serving)
        net.transition(f"arrive{station}", rate="lam", inputs=empty, outputs=waiting)
        net.transition(f"skip{station}", rate="gamma", inputs=polled, tests=empty, outputs=onward)
        net.transition(f"begin{station}", rate="gamma", inputs=[polled, waiting], outputs=serving)
        net.transition(f"serve{station}", rate="mu", inputs=serving, outputs=[empty, onward])
    net.measure("s1", "waiting1")
    net.measure("served", "throughput(serve1)")
    return net
