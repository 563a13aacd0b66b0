import mpmath
import numpy as np
import pytest

import fastspn as spn
from fastspn import gallery
from tests.papers import positions


def reserve(spares):
    return spn.StandbyReserve(20_000, 1e-4, 2.5, spares)


def close(expected, rel=1e-11):
    return pytest.approx(np.array(expected), rel=rel, abs=0)


@pytest.mark.parametrize("spares", [1, 2, 4])
def test_the_papers_curves(spares, examples):
    correct, model = examples[f"reserve-{spares}"]["correct"], reserve(spares)
    assert model.stationary() == close(correct["stationary"])
    assert model.transient(correct["t"]) == close(correct["transient"])
    assert model.risk_at(correct["t"]) == close([row[0] for row in correct["transient"]])
    assert model.mean_time_to_exhaustion == close(correct["mean_time_to_low"])
    assert model.low_for(correct["tau"]) == close(correct["F_batch_repair"])
    assert model.low_for_mm1(correct["tau"]) == close(correct["F_mm1"])


def test_the_papers_table_of_sizes(examples):
    for row in examples["reserve-sizing"]["correct"]:
        assert (
            spn.StandbyReserve(row["N"], row["failure_rate"], 2.5).least_spares(row["risk"]) == row["least"]
        )


@pytest.mark.parametrize("spares", [0, 1, 7])
def test_the_formulas_agree_with_the_net(spares):
    model, space, times = reserve(spares), spn.explore(gallery.standby_reserve(spares)), [0, 0.3, 2, 50]
    order = positions(space, [(left, spares - left) for left in range(spares + 1)])
    assert spn.steady_state(space).probabilities[order] == close(model.stationary())
    curves = spn.transient(space, times)
    numerical = [curves.probability(f"spares == {left}") for left in range(spares + 1)]
    np.testing.assert_allclose(np.transpose(numerical), model.transient(times), rtol=0, atol=1e-9)
    assert spn.first_passage(space, "low").mean_time == close(model.mean_time_to_exhaustion)


def test_millions_of_machines():
    n = spn.StandbyReserve(5e7, 1e-2, 2.5).least_spares(1e-3)
    model = spn.StandbyReserve(5e7, 1e-2, 2.5, n)
    time = n / 500_002.5
    with mpmath.workdps(40):
        share = mpmath.mpf(500_000) / mpmath.mpf(500_002.5)
        assert share**n <= 1e-3 < share ** (n - 1)
        events = mpmath.mpf(500_002.5) * time
        one_left = share ** (n - 1) * mpmath.exp((n - 1) * mpmath.log(events) - events - mpmath.loggamma(n))
        assert model.risk == close(float(share**n))
    at_time = model.transient(time)
    assert at_time.sum() == close(1)
    assert at_time[1] - at_time[0] * 2.5 / 500_000 == close(float(one_left), rel=1e-9)
    np.testing.assert_allclose(model.transient(np.inf), model.stationary(), rtol=1e-12)


@pytest.mark.parametrize("spares", [1, 3, 40])
def test_sizing_inverts_the_risk(spares):
    assert reserve(0).least_spares(reserve(spares).risk) == spares
    assert reserve(0).least_spares(reserve(spares).risk * (1 - 1e-12)) == spares + 1
    assert reserve(spares).least_repair_rate(reserve(spares).risk) == close(2.5)


@pytest.mark.parametrize("spares", [1, 4, 200])
def test_the_distribution_has_settled_by_the_settling_time(spares):
    model = reserve(spares)

    def distance(time):
        return np.abs(model.transient(time) - model.stationary()).sum() / 2

    assert distance(model.settling_time(1e-6)) <= 1e-6 < distance(model.settling_time(1e-6) / 3)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: spn.StandbyReserve(0, 1, 1), "machines must be a whole number"),
        (lambda: spn.StandbyReserve(5, 1, 1, 2.5), "spares must be a whole number"),
        (lambda: spn.StandbyReserve(5, np.nan, 1), "failure_rate must be a finite number above 0"),
        (lambda: reserve(2).transient([1, -1]), "time must be 0 or more, not -1"),
        (lambda: reserve(2).low_for("long"), "duration must be a number"),
        (lambda: reserve(2).least_spares(1.5), "risk must be a number between"),
        (lambda: reserve(0).least_repair_rate(0.1), "without spares"),
        (lambda: spn.StandbyReserve(20_000, 2e-4, 2.5, 1).low_for_mm1(1), "needs a repair rate above"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(spn.ModelError, match=message):
        call()


def test_no_spares_are_exhausted_at_once():
    assert str(reserve(0).mean_time_to_exhaustion) == "0.0"
