import json
import math

import pytest

import fastspn as spn
from fastspn.formats.catalogue import detect
from fastspn.formats.loading import nets_in
from fastspn.formats.source import Source
from fastspn.net.expression import evaluate
from fastspn.net.resolve import resolve
from tests.formats.samples import ANDL, NET, ORIS, PIPE, PNML, PNPRO, RATES, SAMPLES, TIMENET, read
from tests.twin import Twin


def value_of(net, expression, **tokens):
    """An expression's value in a marking, by the library's plain evaluator."""
    model = resolve(net)
    return evaluate(model.measure(expression), lambda reference: tokens[reference.name])


def rates_of(net):
    """The chain, by the twin. It runs expressions as Python, so it needs another name for `lambda`."""
    return Twin(json.loads(json.dumps(net.to_dict()).replace("lambda", "lam"))).rates()


def delay_of(net, transition):
    return [tuple(part) for part in resolve(net).transitions[list(net.transitions).index(transition)].delay]


@pytest.mark.parametrize("format", SAMPLES)
def test_every_format_is_told_by_content_and_gives_the_same_chain(format, tmp_path):
    (path := tmp_path / "model.dat").write_text(SAMPLES[format])
    assert detect(Source(path.read_bytes())) == format
    net = spn.load(path)
    assert list(net.places) == ["working", "broken"]
    assert rates_of(net) == RATES


@pytest.mark.parametrize(
    "text", ["stochastic labelled Petri net\n# number of places\n4\n", "<html/>", "\0\1\2"]
)
def test_an_unknown_format_lists_the_known_ones(text):
    with pytest.raises(spn.ModelError, match=r"unknown format.*PNML.*PIPE.*ANDL"):
        read(text)


def test_positions_are_centres_in_pixels():
    greatspn = read(PNPRO)
    assert greatspn.places["working"].position == (36, 54)
    assert greatspn.transitions["fail"].waypoints == {"inputs": {"working": [(36, 18)]}}
    assert read(NET).transitions["fail"].waypoints == {"inputs": {"working": [(108, 54)]}}
    assert read(PIPE).places["broken"].position == (112, 62)
    assert read(TIMENET).places["working"].position == (40, 50)
    assert read(ORIS).transitions["fail"].waypoints == {"inputs": {"working": [(5, 6)]}}


def pnml(body):
    return f'<pnml><net id="n" type="http://www.pnml.org/version-2009/grammar/ptnet">{body}</net></pnml>'


PLACE = '<place id="p"><initialMarking><text>4</text></initialMarking></place>'
TAKER = (
    '<transition id="t"/><arc id="a" source="{}" target="t"><inscription><text>2</text></inscription></arc>'
)


@pytest.mark.parametrize(
    "body",
    [
        PLACE + TAKER.format("p"),
        f"<page>{PLACE}{TAKER.format('p')}</page>",
        f"<page><page>{PLACE}</page><page><page>{TAKER.format('p')}</page></page></page>",
        f'<page>{TAKER.format("r")}<referencePlace id="r" ref="s"/></page>'
        f'<referencePlace id="s" ref="p"/>{PLACE}',
        f'{PLACE}<transition id="t"/><arc source="p" target="t"/><arc source="p" target="t"/>',
    ],
    ids=["no page", "one page", "nested pages", "references", "parallel arcs"],
)
def test_pnml_layout_and_weights(body):
    net = read(pnml(body))
    assert Twin(net.to_dict()).tangible == [(4,), (2,), (0,)]
    assert net.notes == ["untimed transitions were given rate 1 (t)"]


@pytest.mark.parametrize(
    ("attribute", "child"),
    [
        ('type="inhibitor"', ""),
        ("", '<type value="inhibitor"/>'),
        ("", "<type><text>inhibitor</text></type>"),
        ("", "<arctype><text>inhibitor</text></arctype>"),
    ],
)
def test_pnml_arc_types(attribute, child):
    arc = f'<arc source="q" target="t" {attribute}><inscription><text>3</text></inscription>{child}</arc>'
    text = pnml(f'<place id="q"/><transition id="t"/><arc source="t" target="q"/>{arc}')
    assert len(Twin(read(text).to_dict()).tangible) == 4
    assert read(text, "inhibitor", "read").transitions["t"].tests == {"q": 3}
    assert read(text, "inhibitor", "reset").transitions["t"].sets == {"q": 1}
    with pytest.raises(spn.ModelError, match="arc from 'q' to 't': unknown arc type 'transport'"):
        read(text, "inhibitor", "transport")


def test_pnml_names():
    net = read(PNML)
    assert {name: transition.label for name, transition in net.transitions.items()} == {
        "f1": "fail",
        "f2": "fail",
        "repair": None,
    }
    assert list(read(PNML, names="id").places) == ["p", "q"]
    named = read(
        PIPE, '<place id="broken">', '<place id="broken"><name><value>in repair</value></name>', names="name"
    )
    assert named.transitions["fail"].outputs == {"in repair": 1}


def test_mean_or_rate_is_asked_for_when_the_file_does_not_show_it():
    unsigned = ('<property key="timeUnit">hours</property>', "")
    with pytest.raises(spn.ModelError, match=r"'f1'.*--dialect prom or --dialect pm4py"):
        read(PNML, *unsigned)
    uniform = (*unsigned, "EXPONENTIAL", "UNIFORM", ">4<", ">1;3<")
    for dialect, rate, delay in (("prom", 2.5, "uniform(1, 3)"), ("pm4py", 0.4, "uniform(1, 4)")):
        net = read(PNML, *uniform, dialect=dialect)
        assert (net.transitions["repair"].rate, net.transitions["f1"].delay) == (rate, delay)


def test_a_project_with_several_nets_asks_for_one():
    text = PNPRO.replace(
        "<measures", '<gspn name="other"><nodes><place name="alone"/></nodes></gspn><measures'
    )
    assert nets_in(Source(text.encode())) == ["shop", "other"]
    with pytest.raises(spn.ModelError, match=r"--net.*'shop', 'other'"):
        read(text)
    with pytest.raises(spn.ModelError, match="did you mean 'other'"):
        read(text, net="othre")
    assert list(read(text, net="other").places) == ["alone"]


@pytest.mark.parametrize(
    ("text", "change"),
    [
        (
            PNPRO,
            ('<constant consttype="INTEGER" name="N" value="2"/>', '<template name="N" type="INTEGER"/>'),
        ),
        (NET, ("N 2", "N -7134")),
        (ANDL, ("N = 2", "N")),
    ],
    ids=["pnpro", "netdef", "andl"],
)
def test_a_template_needs_a_value(text, change):
    with pytest.raises(spn.ModelError, match=r"template 'N'.*-D N="):
        read(text, *change)
    assert rates_of(read(text, *change, constants={"N": 2})) == RATES
    assert "'N' was given the value 1" in read(text, *change, lenient=True).notes[0]


def test_greatspn_gives_a_formula_one_server():
    net = read(PNPRO, 'delay="lambda"', 'delay="2*lambda"')
    assert net.transitions["fail"].servers == 1
    assert "single server (fail)" in net.notes[0]


@pytest.mark.parametrize(
    ("attribute", "formula", "expected"),
    [
        ("delay", "If[#working == 3 || !(N != 2), 100, 4]", 100),
        ("delay", "when #working == 1 : 2; when #working == 3 : 5; ever 7;", 5),
        ("delay", "1/4 + Fract[#working, 2] - Pow[2, -1] * Abs[-1]", 1.25),
        ("delay", "Binomial[#working, 2] + Factorial[3] + Mod[7, #working] + Round[0.5]", 11),
        ("delay", "0,5 * Min[1,#working]", 0.5),
        ("guard", "#working / 2 == 1", 1),
        ("guard", "#working / 2.0 == 1", 0),
        ("guard", "Fract[#working, 2] == 1", 1),
        ("guard", "Fract[#working, 2.0] == 1.5", 1),
        ("guard", "Mod[#working - 7, 3] == -1", 1),
        ("guard", "Mod[#working - 1, 3] == 2", 1),
        ("guard", "(0 - #working) / 2 == -1 -> Ceil[#working / 2] == 2", 1),
        ("guard", "(0 - #working) / 2 == -2", 0),
    ],
)
def test_greatspn_formulas(attribute, formula, expected):
    net = read(PNPRO, 'delay="2.5"', f'{attribute}="{formula}"')
    repair = net.transitions["repair"]
    assert value_of(net, repair.guard or repair.rate, working=3) == expected


@pytest.mark.parametrize(
    ("density", "expected"),
    [
        ("I[N]", [(1, "deterministic", (2,))]),
        (
            "0.25*I[1.0] + 0.75 * Uniform[N/4, N]",
            [(0.25, "deterministic", (1,)), (0.75, "uniform", (0.5, 2))],
        ),
        ("Fract[1,4] * R[1,5]", [(1, "uniform", (1, 5))]),
        ("Erlang[1.5, 4]", [(1, "erlang", (4, 1.5))]),
        ("Triangular[1, 2]", [(1, "triangular", (1, 1.5, 2))]),
        ("Pow[N, 2] * x * Exp[-N * x]", [(1, "erlang", (2, 2))]),
        ("x * R[0,1] + 0.5 * R[1,2]", [(0.5, "expolynomial", (1, 0, 0, 1)), (0.5, "uniform", (1, 2))]),
        (f"Exp[-x] * R[0,1] / {1 - math.exp(-1)}", [(1, "expolynomial", (0, 1, 0, 1))]),
    ],
)
def test_greatspn_densities(density, expected):
    assert (
        delay_of(read(PNPRO, 'type="EXP" delay="2.5"', f'type="GEN" delay="{density}"'), "repair") == expected
    )


def test_greatspn_measures():
    def measures(formula):
        return read(PNPRO, "P{#broken &gt; 0}", formula).measures

    assert read(PNPRO).measures == {"busy": "broken > 0"}
    assert measures("2 X{fail} + E{#working}") == {"busy": "(2 * throughput(fail)) + mean(working)"}
    assert measures("lambda E{#working} - N X{fail}") == {
        "busy": "(lambda * mean(working)) - (N * throughput(fail))"
    }
    as_content = (' expr="P{#broken &gt; 0}"/>', ">P{#broken &gt; 0}</formula>")
    assert read(PNPRO, *as_content).measures == {"busy": "broken > 0"}
    assert "'busy' was left out: unknown place 'gone'" in read(PNPRO, "#broken", "#gone").notes[0]


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        ("E{#working / #broken > 0}", "working if (broken > 0) else 0"),
        ("X{fail / #broken == 1}", "throughput(fail) if (broken == 1) else 0"),
        ("E{#working / 2 / (#broken / 2 > 0)}", "(working // 2) if ((broken // 2) > 0) else 0"),
        ("E{#working / #broken == N / 2}", "working if (broken == (N // 2)) else 0"),
        ("E{#working / If[#broken > 1, 2, 1]}", "working // (2 if (broken > 1) else 1)"),
        ("P{#broken / 2 > 0}", "(broken // 2) > 0"),
    ],
)
def test_a_greatspn_condition_leaves_out_markings_without_rescaling(formula, expected):
    assert read(PNPRO, "P{#broken &gt; 0}", formula).measures == {"busy": expected}


def test_a_timenet_condition_gives_a_conditional_mean():
    assert read(TIMENET, "P{#broken>0}", "E{#working IF #broken>0}").measures == {
        "busy": "mean(working if (broken > 0) else 0) / mean(broken > 0)"
    }


def test_the_def_file_holds_formulas_and_measures(tmp_path):
    (tmp_path / "m.net").write_text(NET.replace("fail -1 0", "fail -5.100000e+02 1"))
    with pytest.raises(spn.ModelError, match=r"'fail'.*\.def file.*is missing"):
        spn.load(tmp_path / "m.net")
    formulas = (
        "|1\nwhen (#working = 2): 2 * lambda;\never lambda;\n|256\n%\n|idle 1.0 2.0 : p{#broken=0};\n|\n"
    )
    (tmp_path / "m.def").write_text(formulas)
    net = spn.load(tmp_path / "m.net")
    assert (rates_of(net), net.measures) == (RATES, {"idle": "broken == 0"})
    with pytest.raises(spn.ModelError, match=r"open its \.net"):
        spn.load(tmp_path / "m.def")


def test_net_files_number_their_groups_and_parameters():
    groups = ("f 1 2 1 2 0", "f 1 2 1 2 2", "fail -1", "G1 0.0 0.0 1\nG2 0.0 0.0 5\nfail -1")
    net = read(
        NET,
        *groups,
        "fail -1 0 0",
        "fail -1 1 2",
        "repair 2.5 1 0",
        "repair 2.5 0 127",
        "-1 1 1 0",
        "20000 1 1 0",
    )
    fail = net.transitions["fail"]
    assert (fail.weight, fail.priority, fail.inputs) == ("lambda", 5, {"working": "N"})
    assert net.transitions["repair"].delay == 2.5


@pytest.mark.parametrize(
    ("arc_type", "inscription", "weight"),
    [
        ("inhibitor", "", 1),
        ("inhibitor", "3", 3),
        ("inhibitor", "Default,3", 1),
        ("inhibition", "Default,3", 3),
    ],
)
def test_pipe_inhibitors_follow_the_version(arc_type, inscription, weight):
    arc = f'<type value="{arc_type}"/><inscription><value>{inscription}</value></inscription>'
    assert read(PIPE, '<type value="normal"/>', arc).transitions["repair"].inhibitors == {"broken": weight}


def test_pipe_formulas_and_defaults():
    net = read(
        PIPE,
        "Default,1",
        "Red,0,Default,cap(working)-#(broken@Default)/2",
        ">0<",
        ">7<",
        "<timed><value>true</value></timed>",
        "",
    )
    assert (net.places["working"].capacity, net.transitions["fail"].weight) == (7, 0.25)
    assert value_of(net, net.transitions["fail"].inputs["working"], broken=3) == 5


def test_timenet_definitions_may_read_the_marking():
    net = read(TIMENET, 'expression="4"', 'expression="IF #broken = 1 AND NOT #working /= 1: 8 ELSE 2 * N;"')
    assert [value_of(net, net.transitions["fail"].rate, working=n, broken=2 - n) for n in (1, 2)] == [
        1 / 8,
        1 / 4,
    ]
    assert net.constants == {"N": 2}


def test_a_comparison_guards_the_rest_of_a_product():
    net = read(TIMENET, "P{#broken>0};", "(#broken > 0) * (#working / #broken)")
    assert value_of(net, "busy", working=2, broken=0) == 0


def test_timenet_general_transitions():
    old = '<exponentialTransition id="0.3" delay="0.4"><label text="repair"/></exponentialTransition>'
    net = read(TIMENET, old, '<generalTransition id="0.3" preemptionPolicy="PRS" delay="UNIFORM(1.0,N);"/>')
    assert (net.transitions["0.3"].delay, net.transitions["0.3"].memory) == ("uniform(1, N)", "age")


@pytest.mark.parametrize(
    ("arcs", "guard", "poll", "restarts"),
    [
        ('<arc from="q" to="t"/><arc from="t" to="q"/>', "", "", True),
        ('<arc from="q" to="t"/>', "", 'marking-update="broken = broken + 1"', True),
        ('<arc from="s" to="t"/><arc from="t" to="s"/>', "spare == 1", "", True),
        ("", "", 'reset-transitions="fail, repair"', True),
        ('<arc from="s" to="t"/><arc from="t" to="s"/>', "", 'reset-transitions="fail"', False),
    ],
    ids=["self-loop", "update", "guard", "reset", "unrelated"],
)
def test_oris_restarts_a_clock_that_is_disabled_in_mid_firing(arcs, guard, poll, restarts):
    added = (
        '<place uuid="s"><properties><property name="spare" marking="1"/></properties></place>'
        f'<transition uuid="t"><properties><property name="poll" {poll}/>'
        f'<property lambda="1" property-data-type="3.type.exponential"/></properties></transition>{arcs}'
    )
    net = read(
        ORIS,
        *('marking="2"', 'marking="1"', "<joint", added + "<joint"),
        'lambda="2.5" property-data-type="3.type.exponential"',
        f'value="2" property-data-type="2.type.deterministic" enabling-function="{guard}"',
    )
    repair_time = math.exp(2) - 1 if restarts else 2  # the mean wait for a gap of 2 between polls
    assert spn.steady_state(net).mean("working") == pytest.approx(4 / (4 + repair_time))
    assert ("poll (firing)" in net.places) == restarts


def test_oris_updates_see_the_marking_after_the_arcs():
    net = read(ORIS, 'marking-update=""', 'marking-update="working = working + broken; broken = 0"')
    assert rates_of(net)[0, 2] == {(2, 0): 2.5}


@pytest.mark.parametrize(
    ("attributes", "expected"),
    [
        ('eft="1" lft="2" property-data-type="1.type.uniform"', [(1, "uniform", (1, 2))]),
        ('eft="2" lft="2.0" property-data-type="1.type.uniform"', [(1, "deterministic", (2,))]),
        ('k="3" lambda="2" property-data-type="4.type.erlang"', [(1, "erlang", (3, 2))]),
        (
            'expressions="1; 3 * x^0" efts="0;1" lfts="1;2" property-data-type="5.type.expolynomial"',
            [(0.25, "uniform", (0, 1)), (0.75, "uniform", (1, 2))],
        ),
        (
            'expressions="Exp[-2 x]" efts="0" lfts="inf" property-data-type="5.type.expolynomial"',
            [(1, "erlang", (1, 2))],
        ),
    ],
)
def test_oris_distributions(attributes, expected):
    assert (
        delay_of(read(ORIS, 'lambda="2.5" property-data-type="3.type.exponential"', attributes), "repair")
        == expected
    )


@pytest.mark.parametrize(
    ("condition", "tests", "inhibitors"),
    [
        ("[broken < 2]", None, 2),
        ("[broken = 1]", 1, 2),
        ("[1 <= broken < N]", 1, "N"),
        ("[broken <= 1]", None, 2),
        ("[broken]", None, None),
    ],
)
def test_andl_conditions(condition, tests, inhibitors):
    repair = read(ANDL, "[broken >= 1]", condition).transitions["repair"]
    assert (repair.tests.get("broken"), repair.inhibitors.get("broken")) == (tests, inhibitors)


def test_andl_mass_action_functions_and_observers():
    net = read(
        ANDL,
        *("[working - 1]", "[working - 2]", "places:", "functions:\n double twice(x) = 2 * x;\nplaces:"),
        *("MassAction(lambda)", "MassAction(twice(lambda))", "repair :", "immediate:\n repair :"),
        *("lambda = 0.25", "lambda = [0.25:9]", "}", "observers:\n place:\n all = working + broken;\n}"),
    )
    assert value_of(net, net.transitions["fail"].rate, working=5) == 0.5 * 10
    assert (net.transitions["repair"].weight, net.measures) == (2.5, {"all": "working + broken"})


def test_andl_updates_of_one_place_add_up():
    net = read(
        ANDL,
        *("[working - 1]", "[working - 1] & [working - 1]"),
        *("[working + 1]", "[working + 1] & [working = 0]"),
    )
    assert value_of(net, net.transitions["fail"].rate, working=5) == 0.25 * 10
    assert net.transitions["repair"].sets == {"working": 1}


def test_an_andl_observer_may_use_an_earlier_one():
    net = read(ANDL, "}", "observers:\n all = working + broken;\n half = all / 2;\n}")
    assert value_of(net, "half", working=2, broken=1) == 1.5
