from pathlib import Path

import pytest
from numpy.testing import assert_allclose

import fastspn as spn
from fastspn.fluid import Pipeline, aggregate
from fastspn.net.expression import evaluate
from fastspn.net.resolve import resolve

EXAMPLES = Path(__file__).parents[2] / "examples"
SERVERS = [(1.2, 0.02, 0.2), (1, 0.01, 0.1), (1.3, 0.03, 0.15)]
FLAGS = ["-s", "1.2,0.02,0.2", "-s", "1,0.01,0.1", "-s", "1.3,0.03,0.15", "-c", "8,12"]


def line_net(**changes):
    document = Pipeline(SERVERS, [8, 12], "time").to_net().to_dict()
    for name, keys in changes.items():
        document["transitions"][name] = document["transitions"].get(name, {}) | keys
    return spn.Net.from_dict(document)


def test_stored_aggregation(examples):
    given, correct = (examples["server-aggregation"][key] for key in ("parameters", "correct"))
    server = aggregate(given["generator"], given["speed"])
    assert server._asdict() == pytest.approx({key: correct[key] for key in server._fields}, rel=1e-12)


def test_aggregation_of_a_cycle_of_wear():
    # 50 units of time at speed 1.1 and 50 at speed 1, then 10 of repair.
    assert_allclose(Pipeline.from_net(spn.load(EXAMPLES / "line.toml")).servers[1], [1.05, 0.01, 0.1])


@pytest.mark.parametrize(
    ("generator", "speeds", "message"),
    [
        ([[-1, 1], [0, 0]], [1, 0], "never runs"),
        ([[-2, 1, 1], [0, 0, 0], [0, 0, 0]], [1, 1, 0], "several ways"),
        ([[-1, 1], [1, -1]], [1, -1], "not negative"),
        ([[-1, 1], [1, -1]], [1], "2 numbers"),
    ],
)
def test_what_cannot_be_aggregated(generator, speeds, message):
    with pytest.raises(spn.ModelError, match=message):
        aggregate(generator, speeds)


def test_a_pipeline_is_recognised_in_any_order():
    document = line_net().to_dict()
    for section in ("places", "buffers", "transitions"):
        document[section] = dict(reversed(document[section].items()))
    steady, line = spn.steady_state(spn.Net.from_dict(document)), Pipeline(SERVERS, [8, 12], "time").solve()
    assert steady.approximate
    assert "approximate" in steady.method
    assert_allclose([steady.throughput("u1"), steady.measures["throughput"]], line.throughput, rtol=1e-7)
    assert_allclose([steady.mean("b1"), steady.mean_levels["b2"]], line.levels, rtol=1e-7)
    assert_allclose(
        [steady.probability("b1 > 0"), steady.full["b2"]], [1 - line.empty[0], line.full[1]], rtol=1e-7
    )
    assert_allclose([steady.mean_tokens["down3"], steady.throughput("fail3")], [1 / 6, 0.025])
    assert_allclose(steady.token_distribution("up3"), [1 / 6, 5 / 6])
    cost = (line.levels.sum() + 6 / 6) / line.throughput
    assert steady.mean("(b1 + b2 + 6 * down3) / throughput(u3)") == pytest.approx(cost)


@pytest.mark.parametrize("measure", ["b1 > 3", "b1 * b2", "b1 ** 2", "b1 * up1", "up1 * throughput(u1)"])
def test_measures_that_a_decomposition_cannot_give(measure):
    with pytest.raises(spn.UnsupportedError, match="use simulate"):
        spn.steady_state(line_net()).mean(measure)


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ({"leak": {"speed": 0.1, "inputs": "b1"}}, "one row"),
        ({"u3": {"outputs": "b1"}}, "one row"),
        ({"u2": {"inputs": {"b1": 2}}}, "one for one"),
        ({"u1": {"inhibitors": {"b2": 5}}}, "depends on a level"),
        ({"fail2": {"guard": "b1 > 0"}}, "reads or changes a level"),
        ({"repair2": {"guard": "up1"}}, "share places"),
        ({"repair2": {"priority": 1}}, "priority"),
        ({"check": {"delay": 1}}, "not exponential"),
    ],
)
def test_other_nets_are_pointed_to_simulation(changes, reason):
    with pytest.raises(spn.UnsupportedError, match=f"{reason}.*use simulate"):
        spn.steady_state(line_net(**changes))


def test_the_command_solves_listed_servers(cli):
    document, line = cli("pipeline", *FLAGS, "--json").json, Pipeline(SERVERS, [8, 12]).solve()
    assert (document["approximate"], document["failures"]) == (True, "operation")
    for key in ("throughput", "levels", "starved", "blocked"):
        assert_allclose(document[key], getattr(line, key))
    assert "approximation" in cli("pipeline", *FLAGS).out
    assert "approximation" not in cli("pipeline", *FLAGS[:4], "-c", 3).out


def test_the_command_simulates_a_net(cli, tmp_path):
    flags = (EXAMPLES / "line.toml", "-D", "size=3", "--simulate", "--horizon", 1e4, "--seed", 1)
    document = cli("pipeline", *flags, "--json", "--csv", tmp_path / "line.csv").json
    assert (document["capacities"], document["failures"], document["seed"]) == ([3, 3], "time", 1)
    assert 0 < document["half_widths"]["throughput"] < 0.02
    assert len((tmp_path / "line.csv").read_text().splitlines()) == 4
    assert "±" in cli("pipeline", *flags).out


@pytest.mark.parametrize(
    ("flags", "status", "message"),
    [
        ([], 2, "either a FILE"),
        (["-s", "1;2;3"], 2, "commas"),
        ([*FLAGS, "--seed", 1], 2, "--seed needs --simulate"),
        ([*FLAGS, "--max-sweeps", 1], 3, "after 1 sweeps"),
        ([EXAMPLES / "queue.toml"], 2, "no pipeline"),
    ],
)
def test_the_command_refuses(cli, flags, status, message):
    run = cli("pipeline", *flags)
    assert run.status == status
    assert message in run.err


def test_solve_shows_the_buffers(cli):
    tank = cli("solve", EXAMPLES / "tank.toml", "--json").json
    assert tank["tangible"] == 2
    assert tank["mean_levels"] == {"tank": tank["measures"]["level"]}
    assert tank["throughput"]["drain"] == pytest.approx(1 - tank["empty"]["tank"])
    line = cli("solve", EXAMPLES / "line.toml", "--json").json
    assert (line["approximate"], line["tangible"], list(line["starved"])) == (
        True,
        12,
        ["saw", "press", "oven"],
    )
    assert "mean levels" in cli("solve", EXAMPLES / "line.toml").out


def test_plots_show_the_results(cli, tmp_path):
    figure = pytest.importorskip("matplotlib.figure").Figure()
    first, second, third = figure.subplots(3)
    line, tank = Pipeline(SERVERS, [8, 12]).solve(), spn.steady_state(spn.load(EXAMPLES / "tank.toml"))
    assert_allclose(spn.plot.buffers(line, ax=first).containers[1].datavalues, line.levels)
    assert_allclose(spn.plot.servers(line, ax=second).containers[0].datavalues, line.starved)
    heights = spn.plot.level(tank, ax=third).lines[0].get_ydata()
    assert_allclose(heights[[0, 1, -2, -1]], [0, tank.empty["tank"], 1 - tank.full["tank"], 1])
    for verb, name in (("pipeline", "line"), ("solve", "line"), ("solve", "tank")):
        path = tmp_path / f"{verb}-{name}.svg"
        assert cli(verb, EXAMPLES / f"{name}.toml", "--plot", path).status == 0
        assert "level" in path.read_text()


def test_an_aggregated_dipole_is_not_called_exact():
    net = Pipeline(SERVERS[:2], 5, "time").to_net()
    assert not Pipeline.from_net(net).solve().approximate
    net.place("waiting")
    net.transition("delay", rate=1, inputs="down1", outputs="waiting")
    net.transition("resume", rate=1, inputs="waiting", outputs="down1")
    assert Pipeline.from_net(net).solve().approximate


@pytest.mark.parametrize("rule", ["operation", "speed", "time"])
def test_a_line_and_its_net_simulate_alike(rule):
    line, options = (
        Pipeline([(1, 0.1, 0.2), (2, 0.2, 0.3), (1.2, 0.1, 0.4)], [1, 2], rule),
        {"confidence": 0.9999},
    )
    own, general = (
        line.simulate(horizon=1e5, seed=1, **options),
        spn.simulate(line.to_net(), horizon=3e4, seed=2, **options),
    )
    low, high = general.interval("throughput")
    assert low - own.half_widths.throughput <= own.throughput <= high + own.half_widths.throughput


def test_in_a_long_line_a_stop_reaches_as_far_as_the_buffers_are_empty_or_full():
    model = resolve(Pipeline([(1, 0.1, 1)] * 70, 5).to_net())
    guard = model.transitions[model.transition_index["fail60"]].guard

    def can_fail(down, level, **others):
        def content(node):
            return node.name != f"up{down}" if node.kind == "tokens" else others.get(node.name, level)

        return evaluate(guard, content)

    assert not can_fail(1, 0)
    assert not can_fail(70, 5)
    assert not can_fail(30, 0, b29=1)
    assert can_fail(1, 5)
    assert can_fail(70, 0)
    assert all(can_fail(1, 0, **{f"b{i}": 1}) for i in range(1, 60))
    assert all(can_fail(70, 5, **{f"b{i}": 1}) for i in range(60, 70))
    with pytest.raises(spn.LimitError, match="too many"):
        Pipeline([(1, 0.1, 1)] * 2000, 5).to_net()
