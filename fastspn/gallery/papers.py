"""Worked examples from the literature, at least one for each class of net."""

from collections.abc import Mapping

from fastspn.checks import check_count
from fastspn.net.elements import Value
from fastspn.net.net import Net


def inhibitor_priority() -> Net:
    """A net whose inhibitor arc and priority leave one path, into a deadlock (Tarasyuk)."""
    net = _net("inhibitor_priority", {}, {"p1": 1, "p2": 1, "p3": 0, "p4": 0})
    net.transition("t1", rate=1, inputs="p1", outputs={"p3": 2}, inhibitors="p2")
    net.transition("t2", rate=1, inputs="p2", outputs="p4")
    net.transition("t3", rate=1, inputs={"p3": 2, "p4": 1}, priority=1)
    net.transition("t4", rate=1, inputs=["p3", "p4"])
    return net


def five_place(n: int = 1) -> Net:
    """A fork and join with a loop in one branch, run by `n` jobs (Kirianchikov).

    With the constant r3 = 1 it is the net usually credited to Molloy.
    """
    constants = {"n": check_count("n", n), "r1": 2.0, "r2": 1.0, "r3": 2.0, "r4": 3.0, "r5": 2.0}
    net = _net("five_place", constants, {"p1": "n", "p2": 0, "p3": 0, "p4": 0, "p5": 0})
    net.transition("t1", rate="r1", inputs="p1", outputs=["p2", "p3"])
    net.transition("t2", rate="r2", inputs="p2", outputs="p4")
    net.transition("t3", rate="r3", inputs="p3", outputs="p5")
    net.transition("t4", rate="r4", inputs="p4", outputs="p2")
    net.transition("t5", rate="r5", inputs=["p4", "p5"], outputs="p1")
    net.measure("run_time", "n / throughput(t1)")
    return net


def computer_repair(memories: int = 2) -> Net:
    """A processor and its memories, which fail and are repaired, the processor first (Kirianchikov)."""
    constants = {
        "memories": check_count("memories", memories),
        "processor_fail": 0.002,
        "memory_fail": 0.008,
        "processor_repair": 0.01,
        "memory_repair": 0.015,
    }
    net = _net("computer_repair", constants, {"ppup": 1, "pmup": "memories", "pmrep": 0, "pprep": 0})
    net.transition(
        "tpfail", rate="processor_fail", inputs="ppup", outputs="pprep", inhibitors={"pmrep": "memories"}
    )
    net.transition("tmfail", rate="memory_fail", inputs="pmup", outputs="pmrep", inhibitors="pprep")
    net.transition("tprep", rate="processor_repair", inputs="pprep", outputs="ppup")
    net.transition("tmrep", rate="memory_repair", inputs="pmrep", outputs="pmup", inhibitors="pprep")
    net.measure("availability", "ppup == 1 and pmup >= 1")
    return net


def garland(lamps: int = 2) -> Net:
    """A garland of `lamps` in series, whose failures share a label and so can be lumped (Tarasyuk)."""
    net = _net("garland", {"alpha": 1.0, "beta": 2.0, "lam": 0.1, "mu": 3.0}, {"off": 1, "on": 0})
    net.transition("turn_on", rate="alpha", inputs="off", outputs="on")
    net.transition("turn_off", rate="beta", inputs="on", outputs="off")
    for lamp in range(1, check_count("lamps", lamps) + 1):
        failed = f"failed{lamp}"
        net.place(failed)
        net.transition(f"burn{lamp}", rate="lam", inputs="on", outputs=failed, label="LampFailure")
        net.transition(f"change{lamp}", rate="mu", inputs=failed, outputs="off", label="LampChange")
    net.measure("lit", "on")
    return net


def traveller() -> Net:
    """A traveller who chooses between bus and train in no time: the smallest GSPN (Tarasyuk)."""
    constants = {"lam": 0.5, "alpha": 1.0, "beta": 3.0, "mu": 2.0, "nu": 1.0}
    net = _net("traveller", constants, {"town": 1, "stop": 0, "bus": 0, "train": 0})
    net.transition("t1", rate="lam", inputs="town", outputs="stop")
    net.transition("t2", weight="alpha", inputs="stop", outputs="bus")
    net.transition("t3", weight="beta", inputs="stop", outputs="train")
    net.transition("t4", rate="mu", inputs="bus", outputs="town")
    net.transition("t5", rate="nu", inputs="train", outputs="town")
    net.measure("travelling", "bus + train")
    return net


def restaurant(dishes: int = 2) -> Net:
    """Dishes that are cooked side by side and served together, in discrete time (Tarasyuk)."""
    numbers = range(1, check_count("dishes", dishes) + 1)
    ordered, cooked = ([f"{stage}{dish}" for dish in numbers] for stage in ("ordered", "cooked"))
    net = _net("restaurant", {"rho": 0.5, "sigma": 0.5}, dict.fromkeys(ordered, 1) | dict.fromkeys(cooked, 0))
    for dish, raw, ready in zip(numbers, ordered, cooked, strict=True):
        net.transition(f"cook{dish}", probability="rho", inputs=raw, outputs=ready, label="Cook")
    net.transition("serve", probability="sigma", inputs=cooked, outputs=ordered, label="Serve")
    net.measure("meals", "throughput(serve)")
    return net


def md1(customers: int = 3) -> Net:
    """A queue with a deterministic service time and a finite number of `customers` (Tarasyuk)."""
    constants = {"customers": check_count("customers", customers), "lam": 1.0, "theta": 0.5}
    net = _net("md1", constants, {"think": "customers", "wait": 0, "service": 0, "free": 1})
    net.transition("request", rate="lam", servers="inf", inputs="think", outputs="wait")
    net.transition("begin", weight=1, inputs=["wait", "free"], outputs="service")
    net.transition("serve", delay="theta", inputs="service", outputs=["think", "free"])
    net.measure("response_time", "(wait + service) / throughput(serve)")
    return net


def multiprocessor(n: int = 3) -> Net:
    """`n` processors that degrade as faults strike, with imperfect recovery (Vasyashin and Teplyakova).

    A fault is covered with probability c, and is then transient with probability d. The measure "capacity"
    is the reward rate whose accumulation the paper studies.
    """
    constants = {"n": check_count("n", n), "beta": 1e-5, "mu": 1.0, "c": 0.95, "d": 0.9}
    net = _net("multiprocessor", constants, {"cpus": "n", "run": 1, "recover": 0, "failed": 0})
    net.transition("fault", rate="beta * cpus", inputs="run", tests="cpus", outputs="recover")
    net.transition("transient", rate="mu * c * d", inputs="recover", outputs="run")
    net.transition("permanent", rate="mu * c * (1 - d)", inputs=["recover", "cpus"], outputs="run")
    net.transition("uncovered", rate="mu * (1 - c)", inputs="recover", outputs="failed", sets={"cpus": 0})
    net.transition("none_left", weight=1, inputs="run", inhibitors="cpus", outputs="failed")
    net.measure("capacity", "0.7 * cpus * run")
    return net


def standby_reserve(spares: int = 4) -> Net:
    """A large system with a reserve of `spares`, whose failed machines are all restored at once (Pavsky).

    The measure "low" is the probability that no spare is left.
    """
    constants = {"n": check_count("spares", spares, 0), "machines": 20_000, "lam": 1e-4, "mu": 2.5}
    net = _net("standby_reserve", constants, {"spares": "n", "broken": 0})
    net.transition("fail", rate="machines * lam", inputs="spares", outputs="broken")
    net.transition(
        "repair", rate="mu", tests="broken", inputs={"broken": "broken"}, outputs={"spares": "broken"}
    )
    net.measure("low", "spares == 0")
    return net


def dipole(capacity: float = 8.0) -> Net:
    """Two unreliable servers around a fluid buffer (Guțuleac et al.). They fail even while idle."""
    constants = {"h": capacity, "v1": 1.2, "lam1": 0.02, "mu1": 0.2, "v2": 1.0, "lam2": 0.01, "mu2": 0.1}
    net = _net("dipole", constants, {"up1": 1, "down1": 0, "up2": 1, "down2": 0})
    net.buffer("b1", "h")
    for server in (1, 2):
        up, down = f"up{server}", f"down{server}"
        net.transition(f"fail{server}", rate=f"lam{server}", inputs=up, outputs=down)
        net.transition(f"repair{server}", rate=f"mu{server}", inputs=down, outputs=up)
    net.transition("u1", speed="v1", tests="up1", outputs="b1")
    net.transition("u2", speed="v2", tests="up2", inputs="b1")
    net.measure("throughput", "throughput(u2)")
    net.measure("level", "b1")
    return net


def on_off_sources(n: int = 4) -> Net:
    """`n` sources that switch on and off, and feed a fluid buffer with a constant drain."""
    constants = {"n": check_count("n", n), "lam": 0.4, "mu": 1.0, "peak": 1.0, "drain": 2.0, "h": 3.0}
    net = _net("on_off_sources", constants, {"off": "n", "on": 0})
    net.buffer("backlog", "h")
    net.transition("start", rate="lam", servers="inf", inputs="off", outputs="on")
    net.transition("stop", rate="mu", servers="inf", inputs="on", outputs="off")
    net.transition("inflow", speed="peak * on", outputs="backlog")
    net.transition("outflow", speed="drain", inputs="backlog")
    net.measure("level", "backlog")
    return net


def _net(name: str, constants: Mapping[str, Value], marking: Mapping[str, Value]) -> Net:
    net = Net(name, constants)
    for place, tokens in marking.items():
        net.place(place, tokens)
    return net
