"""Random discrete-time nets and nets with delays, made by retiming random GSPNs."""

from hypothesis import assume
from hypothesis import strategies as st

import fastspn as spn
from tests.class_twins import DiscreteTwin, GeneralTwin
from tests.strategies import nets
from tests.twin import Invalid, TooLarge

CHANCES = [0.5, 0.25, 0.875, 1, "b", "1 / (1 + p0)", "min(p1, 2) / 4"]
DELAYS = [1, 0.5, 2.5, "uniform(0.5, 2)", "erlang(2, 4)", "mixture(0.5, 1, 0.5, truncated_exponential(1, 2))"]


def _timed_tables(document):
    return [table for table in document["transitions"].values() if "rate" in table]


def _with_twin(document, twin_type, max_markings):
    try:
        twin = twin_type(document, max_markings)
        twin.rates()
    except (Invalid, TooLarge):
        twin = None
    assume(twin is not None)
    return spn.Net.from_dict(document), twin


@st.composite
def discrete_nets(draw, max_markings=120):
    """A discrete-time net with its twin."""
    document = draw(nets(max_places=4, max_tokens=4)).to_dict() | {"time": "discrete"}
    for table in _timed_tables(document):
        del table["rate"]
        table.pop("servers", None)
        if draw(st.integers(0, 2)) == 2:
            table["delay"] = draw(st.integers(1, 3))
            table["memory"] = draw(st.sampled_from(["enabling", "enabling", "age", "resampling"]))
        else:
            table["probability"] = draw(st.sampled_from(CHANCES))
    return _with_twin(document, DiscreteTwin, max_markings)


@st.composite
def general_nets(draw, max_markings=50):
    """A net with one delay, or two whose guards exclude each other, with its twin."""
    document = draw(nets(max_places=4, max_tokens=4)).to_dict()
    timers = draw(st.permutations(_timed_tables(document)))[: draw(st.integers(1, 2))]
    for parity, table in enumerate(timers):
        del table["rate"]
        table.pop("servers", None)
        table["delay"] = draw(st.sampled_from(DELAYS))
        table["memory"] = draw(st.sampled_from(["enabling", "enabling", "enabling", "resampling"]))
        if len(timers) > 1:
            table["guard"] = f"p1 % 2 == {parity}"
    return _with_twin(document, GeneralTwin, max_markings)
