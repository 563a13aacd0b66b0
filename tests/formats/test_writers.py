import itertools

import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import fastspn as spn
from fastspn.formats import pnpro_writer
from fastspn.formats.loading import read_net
from fastspn.formats.saving import net_text
from fastspn.formats.source import Source
from fastspn.formats.toml_writer import rewrite
from fastspn.net.elements import ARC_KINDS, KINDS
from fastspn.net.resolve import resolve
from tests.strategies import valid_nets
from tests.twin import Twin

names = st.text(
    st.characters(min_codepoint=32, exclude_categories=["Cs", "Cn"], exclude_characters="\x7f"),
    min_size=1,
    max_size=4,
)
reals = st.floats(allow_nan=False, allow_infinity=False)
values = st.one_of(st.integers(0, 9), reals, st.sampled_from(["n", "2 * n", "", ' a < b & "c"\n', "\\"]))
points = st.tuples(st.floats(-1e6, 1e6), st.floats(-1e6, 1e6))


@st.composite
def drafts(draw):
    """Nets of every class with any names, whether or not their expressions make sense."""
    net = spn.Net(
        draw(names),
        draw(st.dictionaries(names, values, max_size=2)),
        time=draw(st.sampled_from([None, "discrete"])),
    )
    net.notes = draw(st.lists(st.text(max_size=5), max_size=2, unique=True))
    holders = draw(st.lists(names, min_size=1, max_size=4, unique=True))
    for name in holders:
        if draw(st.booleans()):
            net.place(
                name, draw(values), capacity=draw(st.none() | values), position=draw(st.none() | points)
            )
        else:
            net.buffer(name, draw(values), level=draw(values), position=draw(st.none() | points))
    for name in draw(st.lists(names | st.sampled_from(holders), max_size=3, unique=True)):
        arcs = {
            kind: draw(st.dictionaries(st.sampled_from(holders), values, max_size=2)) for kind in ARC_KINDS
        }
        bends = {kind: {place: draw(st.lists(points, max_size=2)) for place in arcs[kind]} for kind in arcs}
        extras = {
            "guard": values,
            "priority": values,
            "servers": values,
            "label": names,
            "position": points,
            "memory": st.just("age"),
        }
        keys = draw(st.fixed_dictionaries({draw(st.sampled_from(list(KINDS))): values}, optional=extras))
        net.transition(name, **arcs, **keys, waypoints=bends)
    for name, value in draw(st.dictionaries(names, values, max_size=2)).items():
        net.measure(name, value)
    return net


def reread(text):
    return read_net(Source(text.encode()))


@pytest.mark.parametrize("format", ["toml", "pnml"])
@given(drafts())
def test_toml_and_pnml_lose_nothing(format, net):
    again = reread(net_text(net, format))
    assert again == net
    assert [*again.places, *again.transitions] == [*net.places, *net.transitions]


@settings(max_examples=20)
@given(drafts(), drafts())
def test_any_net_can_be_saved_over_any_other(old, new):
    assert reread(rewrite(new, net_text(old, "toml")) or net_text(new, "toml")) == new


@given(valid_nets(max_markings=60))
def test_pnpro_keeps_the_chain(case):
    net, twin = case
    # The twin evaluates expressions as Python, where one of the places' names is a keyword.
    again = Twin(reread(net_text(net, "pnpro").replace("try", "go")).to_dict())
    assert again.counts() == twin.counts()
    assert again.rates() == twin.rates()


@pytest.mark.parametrize(
    "delay",
    [
        "d",
        "uniform(d / 4, 3)",
        "erlang(3, d)",
        "truncated_exponential(1e-05, 2)",
        "triangular(1, 2, 3)",
        "pareto(1, 3)",
        "mixture(0.25, 1, 0.75, uniform(1, d))",
        "expolynomial(2, 1.5, 0.5, 3)",
    ],
)
def test_pnpro_keeps_general_delays(delay):
    net = spn.Net(constants={"d": 2})
    net.transition("t", delay=delay)
    assert resolve(reread(net_text(net, "pnpro"))).transitions[0].delay == resolve(net).transitions[0].delay


def machine():
    net = spn.Net("machine", {"n": 3, "lam": 0.25})
    net.place("up", "n", position=(36, 54))
    net.place("en panne", position=(180, 54))
    net.transition(
        "fail",
        rate="lam",
        servers="inf",
        inputs="up",
        outputs="en panne",
        position=(108, 18),
        waypoints={"inputs": {"up": [(54, 18)]}},
    )
    net.transition("repair", rate=2, inputs="en panne", outputs="up", position=(108, 90))
    net.measure("available", "up > 0")
    net.measure("cost", "2 * throughput(fail) + tokens('en panne')")
    net.measure("share", "up / n")
    return net


def test_pnpro_has_numbers_where_the_solvers_take_no_formulas():
    net = spn.Net(constants={"n": 3, "m": "2 * n", "mu": "1 / 4"})
    net.place("p", "m - 1")
    net.place("q", "n")
    net.transition("t", rate="mu", servers="n", inputs={"p": "n - 1"}, outputs={"q": "n"})
    losses = []
    again = reread(pnpro_writer.write(net, losses))
    assert again.constants == {"n": 3, "m": 6, "mu": 0.25}
    assert [place.tokens for place in again.places.values()] == [5, "n"]
    t = again.transitions["t"]
    assert (t.inputs, t.outputs, t.servers) == ({"p": 2}, {"q": "n"}, 1)
    assert Twin(again.to_dict()).rates() == Twin(net.to_dict()).rates()
    assert losses == ["GreatSPN's solvers need numbers for some formulas, which were worked out (p, t, m)"]


def test_pnpro_avoids_the_words_of_greatspn():
    net = spn.Net(constants={"R": 2})
    net.place("agent", 1)
    net.transition("ordered", delay="R", inputs="agent")
    again = reread(net_text(net, "pnpro"))
    assert [*again.constants, *again.places, *again.transitions] == ["R_1", "agent_1", "ordered_1"]


def test_pnpro_keeps_layout_and_measures_and_says_what_it_lost(tmp_path):
    losses = spn.save(machine(), tmp_path / "m.PNPRO")
    assert losses == [
        "some names were changed: 'en panne' is en_panne",
        "the measure 'share' was left out: GreatSPN takes the means only of integers",
    ]
    again = spn.load(tmp_path / "m.PNPRO")
    assert again.transitions["fail"].position == pytest.approx((108, 18))
    assert again.transitions["fail"].waypoints == {"inputs": {"up": [(54, 18)]}}
    assert (again.transitions["fail"].servers, again.constants) == ("inf", {"n": 3, "lam": 0.25})
    assert again.measures == {"available": "up > 0", "cost": "(2 * throughput(fail)) + mean(en_panne)"}


@pytest.mark.parametrize(
    ("format", "timing", "cause"),
    [
        ("prism", {"delay": 1}, "general delays"),
        ("prism", {"probability": 0.5}, "discrete time"),
        ("pnpro", {"speed": 1}, "fluid"),
        ("pnpro", {"delay": "weibull(1, 2)"}, "'t'.*weibull"),
        ("pnpro", {"delay": 1, "memory": "age"}, "age memory"),
    ],
)
def test_what_a_format_cannot_hold_is_refused_and_the_old_file_stays(tmp_path, format, timing, cause):
    net = spn.Net()
    net.transition("t", **timing)
    (path := tmp_path / f"x.{format}").write_text("old")
    with pytest.raises(spn.UnsupportedError, match=cause):
        spn.save(net, path)
    assert path.read_text() == "old"


def test_the_extension_or_the_format_chooses_the_writer(tmp_path):
    spn.save(machine(), tmp_path / "m.pnml.gz")
    spn.save(machine(), tmp_path / "m.txt", format="toml")
    assert spn.load(tmp_path / "m.pnml.gz") == spn.load(tmp_path / "m.txt") == machine()
    assert (tmp_path / "m.txt").read_text().startswith("format = 1\n")
    with pytest.raises(spn.ModelError, match=r"m\.txt.*use \.toml"):
        spn.save(machine(), tmp_path / "m.txt")


def test_other_tools_see_the_counts_in_pnml():
    text = net_text(machine(), "pnml").replace('tool="fastspn"', 'tool="another"')
    assert reread(text).places["up"].tokens == 3


OLD = """# about the net
[places]
up = 1  # running
down = 0

[transitions.fail]  # rarely
rate = 1e-2  # per hour
inputs = "up"
outputs = "down"
"""


def test_saving_over_a_text_keeps_its_comments_and_spellings():
    net = reread(OLD)
    assert rewrite(net, OLD) == OLD
    document = net.to_dict()
    document["transitions"]["break down"] = document["transitions"].pop("fail") | {"rate": 0.5}
    document["transitions"]["mend"] = {"rate": 2}
    text = rewrite(spn.Net.from_dict(document), OLD, {("transitions", "fail"): "break down"})
    assert text.startswith(OLD.replace("fail", '"break down"').replace("1e-2", "0.5"))
    assert reread(text).to_dict() == document


def test_a_deleted_table_leaves_the_comments_above_the_next():
    caption = "# Repairs\n# are quick.\n[transitions.mend]\nrate = 2\n"
    net = reread(old := f"{OLD}\n{caption}")
    del net.transitions["fail"]
    assert rewrite(net, old).endswith(caption)


def storm_long_run(path, reward):
    stormpy = pytest.importorskip("stormpy")
    program = stormpy.parse_prism_program(str(path), prism_compatibility=True)
    formulas = stormpy.parse_properties(f'R{{"{reward}"}}max=? [LRA]', program)
    model = stormpy.build_model(program, formulas)
    return stormpy.model_checking(model, formulas[0]).get_value(model.initial_states[0])


def test_storm_solves_the_prism_model_of_a_ctmc(tmp_path):
    spn.save(machine(), tmp_path / "m.prism")
    weights = list(itertools.accumulate([1, 3 / 8, 2 / 8, 1 / 8], lambda a, b: a * b))
    assert storm_long_run(tmp_path / "m.prism", "available") == pytest.approx(
        1 - weights[3] / sum(weights), rel=1e-5
    )


@settings(max_examples=12)
@given(valid_nets(max_markings=40))
def test_storm_solves_the_prism_model_of_a_gspn(tmp_path_factory, case):
    net, twin = case
    assume("retry" not in net.places)  # Storm's long-run solver refuses cycles of immediate transitions
    net.measure("load", "p0 + 2 * (p1 > 0) + throughput(t0)")
    spn.save(net, path := tmp_path_factory.mktemp("prism") / "net.prism")
    expected = twin.mean(net.measures["load"])
    assert storm_long_run(path, "load") == pytest.approx(float(expected), rel=1e-4, abs=1e-5)
