"""Verdicts, ensembles and tolerances, on scores made up so that the answer is known."""

import numpy as np
import pytest

from dedl.workflow.reproduction.cell import Cell
from dedl.workflow.reproduction.claims import band_coverage, judge
from dedl.workflow.reproduction.comparison import compare, entry, printed_values, tally
from dedl.workflow.reproduction.paper_tables import errors
from dedl.workflow.reproduction.scores import Results, Scores, aggregate
from dedl.workflow.reproduction.verification import Tolerances

SINGLE = "discovery/fitzhugh_nagumo/single/rk45/0.1"
ENSEMBLE = SINGLE.replace("single", "ensemble")


def scores(name, *mse, observations=1.0):
    """Each member is off by a constant, whose square is its entry of `mse`."""
    each = np.outer(mse, [1.0, 1.0])
    return Scores(
        Cell(*name.split("/")), ["v", "w"], ["v", "w"], np.arange(3.0), np.zeros((3, 2)),
        np.sqrt(each)[:, None, :] * np.ones((3, 1)),
        ["diverged" if np.isnan(error) else "tolerance" for error in mse],
        {"mse": each, "rollout": each, "observations": np.full_like(each, observations)}, {},
    )  # fmt: skip


def results(*everything):
    return Results((each.cell, each) for each in everything)


@pytest.mark.parametrize(
    ("ratio", "verdict"),
    [(0.33, "better"), (0.34, "matches"), (2.99, "matches"), (3.01, "worse"), (np.nan, "worse")],
)
def test_a_verdict_follows_from_the_ratio(ratio, verdict):
    run = scores(SINGLE, ratio * printed_values()[f"{SINGLE}/mse/v"])
    assert entry(results(run), run.cell, "mse", "v").verdict == verdict


def test_the_tally_counts_what_was_not_run():
    counts = tally(compare(results(scores(SINGLE, 1e-9))), "mse")
    assert counts == {"better": 2, "matches": 0, "worse": 0, "not_run": 97, "printed": 99}


def test_the_printed_value_is_placed_among_the_members():
    members = printed_values()[f"{SINGLE}/mse/v"] * np.array([2, 0.5, 0.9, 1.1])
    run = results(scores(SINGLE, members[0]), scores(ENSEMBLE, *members))
    assert errors(run, [Cell(*SINGLE.split("/"))]).rows[0]["members_below_paper"] == "2 of 4"


def test_an_ensemble_averages_the_survivors_and_counts_the_rest():
    mean = aggregate(scores(ENSEMBLE, 1.0, np.nan, 9.0))
    assert mean.mse == pytest.approx([4, 4]) and mean.spread == pytest.approx(np.sqrt(2))
    assert mean.median("mse") == pytest.approx([9, 9])
    assert "Diverged: 1 of 3" in errors(results(mean), [mean.cell]).note
    assert band_coverage(mean) == 1 and band_coverage(aggregate(scores(ENSEMBLE, 4.0, 5.0))) == 0


def runs(pattern, **mse):
    return [scores(pattern.format(key), value) for key, value in mse.items()]


SCHEMES = "discovery/fitzhugh_nagumo/single/{}/0.1"
PHASES = "estimation/fitzhugh_nagumo/{}/rk45/0.2"
ENZYME = "estimation/enzyme/single/{}/0.2"


def sweep(*mse):
    names = [f"discovery/fitzhugh_nagumo/weight_{weight}/rk45/0" for weight in (0, 0.1, 10)]
    return list(map(scores, names, mse))


@pytest.mark.parametrize(
    ("number", "given", "verdict"),
    [
        (1, runs(SCHEMES, rk45=1, bdf2=9), "supported"),
        (1, runs(SCHEMES, rk45=11, bdf2=1), "not supported"),
        (1, runs(SCHEMES, rk45=1, bdf2=np.nan), "not supported"),
        (2, runs(SCHEMES, rk45=0.5), "supported"),
        (2, runs(SCHEMES, rk45=2) + runs(PHASES, single=0.5), "partly supported"),
        (3, sweep(11, 4, 1), "supported"),
        (3, sweep(11, 2, 1), "partly supported"),
        (3, sweep(1, 1, 1), "not supported"),
        (4, runs(PHASES, single=1, no_pretrain=4, no_finetune=4), "supported"),
        (4, runs(PHASES, single=1, no_pretrain=1, no_finetune=4), "partly supported"),
        (5, runs(ENZYME, bdf2=1, ab2=4, am2=5), "supported"),
        (5, runs(ENZYME, bdf2=1, ab2=4, am2=1.1), "not supported"),
        (6, runs(SCHEMES, rk45=1), "not run"),
        (7, [aggregate(scores(ENSEMBLE, 4.0, 5.0))], "supported"),
        (7, [aggregate(scores(ENSEMBLE, 0.0, 5.0))], "not supported"),
    ],
)
def test_a_claim_can_hold_and_can_fail(number, given, verdict):
    assert judge(results(*given))[number - 1].verdict == verdict


@pytest.mark.parametrize(
    ("drawn", "verdict"), [([2, 2], "supported"), ([0.5, 1.5], "partly supported")]
)
def test_averaging_gets_no_credit_for_what_the_initial_draws_already_had(drawn, verdict):
    run = aggregate(scores(PHASES.format("ensemble"), 1.0, 1.0))
    run.parameters["a"] = 1.0
    run.measures.update(estimates=np.array([[0.6], [1.5]]), drawn=np.array(drawn)[:, None])
    assert judge(results(run))[5].verdict == verdict


def test_verification_allows_what_two_seeds_differ_by_and_little_more():
    members = np.exp(0.1 * np.random.default_rng(0).standard_normal(400))
    run = results(scores(SINGLE, members[0]), scores(ENSEMBLE, *members))
    tolerances, judged = Tolerances(run), entry(run, Cell(*SINGLE.split("/")), "mse", "v")
    agree = [
        tolerances.check(judged, "reproduced", *pair).agrees for pair in members.reshape(-1, 2)
    ]
    assert np.mean(agree) >= 0.98
    assert not tolerances.check(judged, "reproduced", 1.0, 1.7).agrees
    assert not tolerances.check(judged, "reproduced", 1.0, np.nan).agrees
