"""Hypothesis strategies for random bounded GSPNs.

Every expression is defined in every marking, and rates are multiples of 1/16, so floats hold them exactly.
A net may still have a timeless trap or a marking whose weights are all 0, as `Twin` will tell.
"""

import contextlib

from hypothesis import assume
from hypothesis import strategies as st

import fastspn as spn
from tests.twin import Invalid, TooLarge, Twin

CONSTANTS = {"a": 1.5, "b": 0.25, "c": "2 * a + b", "k": 2}
VALUES = [1, 2, 0.5, 3.25, "a", "b", "c", "a * b"]
VARYING_VALUES = ["1 + {p}", "a * {p} + b", "c if {p} > {q} else b", "max({p}, {q}, 1) / 4", "{p}", 0]
VARYING_ARCS = ["{p}", "min({p}, k)", "{q} % 2", "1 + ({p} > {q})", "{p} // 2", 0]
GUARDS = ["{p} <= {q} + 1", "{p} != k", "{p} + {q} < 4 or {q} == 0", "not ({p} and {q})", "0 <= {p} < 3"]
PRIORITIES = [1, 2, 3, "1 + {p} % 2", "1 + ({p} > {q})"]


@st.composite
def nets(draw, *, immediates=True, expressions=True, wide=False, max_places=5, max_tokens=6):
    """A bounded net. `wide` adds places that are many or hold huge counts, so markings take several words.

    Without `expressions`, nothing depends on the marking except through arcs, capacities and servers.
    """
    net = spn.Net("random", CONSTANTS)
    places = [f"p{i}" for i in range(draw(st.integers(min(3, max_places), max_places)))]
    limits = draw(st.sampled_from([[None], [None, None, 1, 2, 3], [2, 1, 3]]))
    capacities = {place: draw(st.sampled_from(limits)) for place in places}
    tokens = dict.fromkeys(places, 0)
    for place in draw(st.lists(st.sampled_from(places), min_size=min(4, max_tokens), max_size=max_tokens)):
        tokens[place] = min(tokens[place] + 1, capacities[place] or max_tokens)
    # A ring through all places keeps most nets alive.
    ends = list(zip(places, places[1:] + places[:1], strict=True))
    ends += draw(st.lists(st.tuples(st.sampled_from(places), st.sampled_from(places)), max_size=5))
    tables = [
        draw(_transitions(source, target, capacities, immediates and index > 0, expressions))
        for index, (source, target) in enumerate(ends)
    ]
    if immediates and draw(st.booleans()):
        tables += _vanishing_loop(draw(st.sampled_from(tables)), draw(st.sampled_from(VALUES)))
        tokens |= {"try": 0, "retry": 0}
    if wide:
        tokens |= draw(_ballast(tables, places))
    for place in draw(st.permutations(list(tokens))) if wide else tokens:
        net.place(place, tokens[place], capacity=capacities.get(place))
    for index, table in enumerate(tables):
        net.transition(f"t{index}", **table)
    return net


@st.composite
def valid_nets(draw, *, max_markings=150, **options):
    """A net that has a chain and is small enough to solve in fractions, together with its twin."""
    net, twin = draw(nets(**options)), None
    with contextlib.suppress(Invalid, TooLarge):
        candidate = Twin(net.to_dict(), max_markings)
        candidate.rates()
        twin = candidate
    assume(twin is not None)
    return net, twin


@st.composite
def _transitions(draw, source, target, capacities, immediates, expressions):
    places = st.sampled_from(list(capacities))

    def one_in(n):
        return draw(st.integers(1, n)) == n

    def pick(plain, varying=()):
        choice = draw(st.sampled_from(varying if varying and expressions and one_in(3) else plain))
        return choice.format(p=source, q=draw(places)) if isinstance(choice, str) else choice

    immediate = immediates and source != target and one_in(4)
    moved = pick([1, 1, 1, 1, 2], VARYING_ARCS if one_in(2) else ())
    table = {
        "weight" if immediate else "rate": pick(VALUES, VARYING_VALUES),
        "inputs": {source: moved},
        "outputs": {target: moved},
        "label": draw(st.sampled_from([None, "x", "y"])),
    }
    if immediate and not (isinstance(moved, int) and moved):
        table["tests"] = {source: 2}  # or it would fire for ever on an empty place
    elif one_in(8):
        table["tests"] = {draw(places): pick([1, 2], VARYING_ARCS)}
    if one_in(5):
        table["inhibitors"] = {draw(places): pick([2, 3, 1], VARYING_ARCS)}
    if expressions and one_in(5):
        table["guard"] = pick(GUARDS)
    if one_in(3 if immediate else 10):
        table["priority"] = pick(PRIORITIES[:3], PRIORITIES[3:])
    if not immediate:
        table["servers"] = draw(st.sampled_from([1, 1, "inf", "k", 3]))
    other = draw(places)
    if other not in (source, target) and one_in(3):
        # Tokens are created only where every place has a capacity.
        capped = all(capacities.values())
        kind = draw(st.sampled_from(["inputs", "sets", "outputs"] if capped else ["inputs", "sets"]))
        if kind == "inputs":
            table["inputs"][other] = 1
            table["outputs"][other] = int(not (capped and one_in(2)))
        else:
            amount = pick([1, 0, 2], VARYING_ARCS) if capped else f"min({other}, 1)" if expressions else 0
            table.setdefault(kind, {})[other] = amount
    return table


def _vanishing_loop(table, weight):
    """Divert the outputs of a transition through a cycle of immediates, and give the tables of these."""
    outputs = {place: w for place, w in table["outputs"].items() if isinstance(w, int)}
    table["outputs"] = {place: w for place, w in table["outputs"].items() if place not in outputs}
    table["outputs"]["try"] = 1
    table["inhibitors"] = table.get("inhibitors", {}) | {"try": 1, "retry": 1}
    return [
        {"weight": weight, "inputs": {"try": 1}, "outputs": {"retry": 1}},
        {"weight": 1, "inputs": {"retry": 1}, "outputs": {"try": 1}},
        {"weight": "b", "inputs": {"retry": 1}, "outputs": outputs},
        {"weight": 2, "inputs": {"try": 1}, "outputs": outputs},
    ]


@st.composite
def _ballast(draw, tables, places):
    """Add transitions to `tables` that swing tokens between many new places, and give their counts."""
    tokens = {}
    size = draw(st.sampled_from([1, 1000, 2**20, 2**40]))
    pairs = 40 if size == 1 else draw(st.integers(4, 8))
    for group in range(2):
        here, there = ([f"{side}{i}" for i in range(group, pairs, 2)] for side in ("here", "there"))
        tokens |= dict.fromkeys(here, size) | dict.fromkeys(there, 0)
        out, back = dict.fromkeys(here, size), dict.fromkeys(there, size)
        test = {draw(st.sampled_from(places)): 1} if draw(st.booleans()) else {}
        tables.append({"rate": draw(st.sampled_from(VALUES)), "inputs": out, "outputs": back, "tests": test})
        tables.append({"rate": draw(st.sampled_from(VALUES)), "inputs": back, "outputs": out})
    return tokens
