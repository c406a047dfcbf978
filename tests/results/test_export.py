"""Exports, solved by libRoadRunner and by SciPy, against closed forms and the fields themselves."""

import runpy
from dataclasses import replace

import libsbml
import numpy as np
import pytest
from scipy.integrate import solve_ivp

from dedl.data.series import DoseRows, Period, Series
from dedl.discovery.network.field import Network
from dedl.discovery.network.terms import Feature, Layer
from dedl.discovery.standard import Frame
from dedl.errors import InputError
from dedl.models.inputs import Inputs
from dedl.models.model import Model
from dedl.models.parts import Dose, Event
from dedl.models.renamed import Renamed
from dedl.paper.field import LearnedField, glorot_weights
from dedl.paper.settings import Architecture
from dedl.problems.outcome import FittedRun, Outcome
from dedl.results.export.python import python_text
from dedl.results.export.sbml import sbml_text
from dedl.results.export.standalone import standalone
from dedl.results.export.trial import with_sbml_doubts
from dedl.solvers.solution import Solution

TIMES = np.linspace(0, 10, 41)
DECAY = Model({"x": "-k*x"}, {"k": (0.1, 2.0)}, {"x": 0.0})


def exported(field, theta=(), initial=None, t0=0.0, **parts):
    initial = np.zeros(len(field.states)) if initial is None else np.array(initial, float)
    run = FittedRun(t0, initial, initial[None])
    outcome = Outcome("estimate", "refined", True, field, np.array(theta), (run,), 0.0, {})
    series = Series(field.states, np.array([t0]), initial[None], **parts)
    return standalone(outcome, (series,), None)


def by_roadrunner(system, times, tmp_path):
    roadrunner = pytest.importorskip("roadrunner")
    text = sbml_text(system)
    document = libsbml.readSBMLFromString(text)
    document.checkConsistency()
    errors = map(document.getError, range(document.getNumErrors()))
    assert not [error.getMessage() for error in errors if error.isError() or error.isFatal()]
    runner = roadrunner.RoadRunner(text)
    runner.integrator.relative_tolerance, runner.integrator.absolute_tolerance = 1e-10, 1e-12
    names = [species.getId() for species in document.getModel().getListOfSpecies()]
    return np.array(runner.simulate(times=list(times), selections=names))


def by_python(system, times, tmp_path):
    (tmp_path / "fit.py").write_text(python_text(system), encoding="utf-8")
    return runpy.run_path(tmp_path / "fit.py")["solve"](times)


@pytest.fixture(params=[by_roadrunner, by_python])
def agrees(request, tmp_path):
    def agrees(system, expected, times=TIMES):
        found = request.param(system, times, tmp_path)
        np.testing.assert_allclose(found, np.reshape(expected, found.shape), rtol=1e-6, atol=1e-7)

    return agrees


def bolus(at, amount=1.0, k=0.5):
    return amount * np.exp(-k * (TIMES - at)) * (at <= TIMES)


def infusion(at, over, amount, k=0.5):
    run = np.clip(TIMES - at, 0, over)
    return (
        amount / over / k * (1 - np.exp(-k * run)) * np.exp(-k * np.maximum(TIMES - at - over, 0))
    )


def test_repeated_doses_and_overlapping_infusions(agrees):
    doses = Dose("x", "4*k", "0.1", None, "3", 3), Dose("x", "5", "1", "2.6", "2", 2)
    expected = (
        sum(bolus(at, 2) for at in (0.1, 3.1, 6.1)) + infusion(1, 2.6, 5) + infusion(3, 2.6, 5)
    )
    agrees(exported(replace(DECAY, doses=doses), [0.5]), expected)


def test_doses_from_a_table_with_a_lag(agrees):
    model = replace(DECAY, doses=(Dose("x", "AMT/2", "k/5"),), dose_columns=("AMT",))
    amounts, durations = np.array([2.0, 4.0, 6.0]), np.array([np.nan, 1.5, np.nan])
    rows = DoseRows(np.array([0.0, 2.0, 2.0]), {"AMT": amounts}, durations, np.zeros(3, int))
    agrees(exported(model, [0.5], doses=rows), bolus(0.1) + infusion(2.1, 1.5, 2) + bolus(2.1, 3))


def test_a_dose_at_the_start_adds_to_an_estimated_state(agrees):
    model = replace(DECAY, initial={}, doses=(Dose("x", "2"),))
    agrees(exported(model, [0.5], [1.0]), bolus(0, 3))


def test_an_event_on_the_state_and_a_changed_parameter(agrees):
    event = Event("x >= 1.1 and not(t > 100)", {"x": "0", "v": "v/2"})
    model = Model({"x": "v"}, {"v": 1.0}, {"x": 0.0}, events=(event,))
    starts = np.array([0, 1.1, 3.3, 7.7])
    lap = np.searchsorted(starts, TIMES, "right") - 1
    agrees(exported(model), (TIMES - starts[lap]) / 2.0**lap)


def test_an_event_follows_a_dose_of_its_instant(agrees):
    events = Event("t >= 2.1", {"x": "x/2"}), Event("t >= 4.1", {"x": "x/4"})
    model = replace(DECAY, doses=(Dose("x", "8", "0.1", None, "2", 2),), events=events)
    share = np.select([TIMES > 4.1, TIMES > 2.1], [1 / 8, 1 / 2], 1)
    agrees(exported(model, [0.5]), share * (bolus(0.1, 8) + bolus(2.1, 8)))


def test_events_of_one_instant_keep_their_order(agrees):
    events = tuple(Event("t >= 2.1", {"x": f"x + {size}"}) for size in range(1, 7))
    system = exported(replace(DECAY, events=events), [0.5])
    assert system.is_ordered and not exported(replace(DECAY, events=events[:1]), [0.5]).is_ordered
    agrees(system, bolus(2.1, 6))


@pytest.mark.parametrize("from_rows", [False, True])
def test_an_infusion_of_no_length_is_a_bolus(agrees, from_rows):
    model = replace(DECAY, doses=(Dose("x", "AMT" if from_rows else "2", "1.1", "D"),))
    model = replace(model, conditions=("D",), dose_columns=("AMT",) * from_rows)
    rows = DoseRows(np.zeros(1), {"AMT": np.array([2.0])}, np.array([np.nan]), np.zeros(1, int))
    for length, expected in ((0.0, bolus(1.1, 2)), (1.5, infusion(1.1, 1.5, 2))):
        parts = {"conditions": {"D": length}, "doses": rows if from_rows else None}
        agrees(exported(model, [0.5], **parts), expected)
        ours = Solution(model, Series((), TIMES, np.empty((len(TIMES), 0)), **parts))([0.5])
        np.testing.assert_allclose(ours[:, 0], expected, atol=1e-6)


@pytest.mark.parametrize(("every", "differs"), [(1.0, False), (0.0, True)])
def test_a_file_that_differs_from_the_fit_says_so(every, differs):
    model = replace(DECAY, doses=(Dose("x", "2", "1", None, "D", 2),), conditions=("D",))
    run = FittedRun(0.0, np.zeros(1), np.zeros((len(TIMES), 1)))
    outcome = Outcome("estimate", "refined", True, model, np.ones(1), (run,), 0.0, {})
    series = Series(("x",), TIMES, run.states, conditions={"D": every})
    assert ("differs from the fit" in str(standalone(outcome, (series,), None).remarks)) == differs


@pytest.mark.parametrize("begin", [0, 12])
def test_a_dose_at_a_late_start_is_given_wherever_the_simulator_starts(tmp_path, begin):
    early = Event("t >= 1", {"x": "9"})  # true from the start, so it never fires
    system = exported(replace(DECAY, doses=(Dose("x", "2"),), events=(early,)), [0.5], t0=3.0)
    found = by_roadrunner(system, TIMES[begin:], tmp_path)
    np.testing.assert_allclose(found[-28:, 0], bolus(3, 2)[-28:], rtol=1e-6)


def test_periods_and_conditions(agrees):
    model = Model({"x": "c"}, initial={"x": "2*c", "c": 1.0}, conditions=("c",))
    periods = Period(0.0, {"c": 3.0}), Period(4.1, {"c": "-c", "x": "x + c"})
    agrees(exported(model, periods=periods), np.where(TIMES < 4.1, 6 + 3 * TIMES, 33.6 - 3 * TIMES))


@pytest.mark.parametrize("interpolate", [False, True])
def test_a_brief_input_is_not_stepped_over(agrees, interpolate):
    knots, values = np.array([0, 4.0, 4.01, 4.02, 6.0]), np.array([[0], [0], [100], [0], [0.0]])
    model = Model({"x": "u"}, initial={"x": 0.0}, inputs=("u",))
    agrees(exported(model, inputs=Inputs(("u",), knots, values, interpolate)), TIMES > 4.01)


def test_the_python_module_does_not_step_over_a_smooth_pulse(tmp_path):
    model = Model({"x": "exp(-((t - 6.1)/0.01)^2)/(0.01*sqrt(pi))"}, initial={"x": 0.0})
    found = by_python(exported(model), TIMES, tmp_path)
    np.testing.assert_allclose(found[:, 0], TIMES > 6.1, atol=1e-7)


def test_an_empty_tank_stays_empty(agrees):
    model = Model({"x": "-k*x^n"}, {"k": 0.5, "n": (0.1, 2.0)}, {"x": 4.0})
    agrees(exported(model, [0.5], [4]), np.maximum(2 - TIMES / 4, 0) ** 2)


@pytest.mark.parametrize(
    ("rate", "start", "said"),
    [
        ("-x", 1, None),
        ("-x", 1e-15, "absolute tolerance to 1e-21"),
        ("3*(x < 2) - x", 0, "slides"),
        ("exp(-((t - 6.1)/1e-4)^2)", 0, "Limit its steps"),
    ],
)
def test_sbml_says_what_a_simulator_needs(rate, start, said):
    model = Model({"x": rate}, initial={"x": float(start)})
    run = FittedRun(0.0, np.array([start]), np.zeros((len(TIMES), 1)))
    outcome = Outcome("estimate", "refined", True, model, np.empty(0), (run,), 0.0, {})
    system = standalone(outcome, (Series(("x",), TIMES, run.states),), None)
    remarks = with_sbml_doubts(system).remarks
    assert said in " ".join(remarks) if said else not remarks


def test_a_late_start_holds_even_if_the_simulator_starts_at_zero(tmp_path):
    system = exported(replace(DECAY, initial={"x": 1.0}), [0.5], t0=3.0)
    expected = np.exp(-0.5 * np.maximum(TIMES - 3, 0))
    np.testing.assert_allclose(by_roadrunner(system, TIMES, tmp_path)[:, 0], expected, rtol=1e-6)
    np.testing.assert_allclose(by_python(system, TIMES[12:], tmp_path)[:, 0], expected[12:])


def solved(field, theta, initial):
    def slope(t, x):
        return field(t, x, theta)

    return solve_ivp(slope, (0, 10), initial, "DOP853", TIMES, rtol=1e-11, atol=1e-12).y.T


def test_every_function_under_awkward_names(agrees):
    equations = {
        "γ": "atan2(sin(t), lambda - t) + max(γ, 1, time)/9 - γ*abs(γ)^1.5 + heaviside(t - 3)",
        "time": "piecewise(1, t > 2 or γ < -9, -1/(1 + x^2)) + mod(t, 4)/sqrt(9 + t) - time",
        "x": "tanh(x) - log10(2 + t) + asinh(γ) - pow(2, -x) + acos(1/(2 + t)) + factorial(np)/x",
    }
    model = Model(equations, {"lambda": 1.5, "np": 3.0})
    agrees(exported(model, [], [1, 0, 1]), solved(model, np.empty(0), [1, 0, 1]))


@pytest.mark.parametrize("modes", [2, 1])
def test_a_discovered_network(agrees, modes):
    rng = np.random.default_rng(1)
    basis = np.diag([2.0, 0.5]) if modes == 2 else np.array([[0.6], [0.8]])
    frame = Frame(np.array([0.0, 3.0]), basis, np.linalg.pinv(basis), 2.0)
    terms = (
        Feature(),
        Feature((0,)),
        Feature((), "tanh"),
        Feature((0,), "softsign"),
        Feature((modes - 1,), "sin"),
    )
    layer = Layer(terms, rng.normal(size=modes))
    field = Network(("prey (kg)", "y"), (), frame, layer)
    theta = 0.3 * rng.normal(size=len(terms) * (2 * modes + 1))
    agrees(exported(field, theta, [1, 2]), solved(field, theta, [1, 2]))


def test_a_law_whose_input_has_a_header_that_is_no_name(agrees):
    model = Model({"column1": "column2"}, inputs=("column2",))
    feed = Inputs(("feed rate",), np.array([0, 2.1]), np.array([[1.0], [0]]), False)
    system = exported(Renamed(model, ("mass (kg)",), feed.names), inputs=feed)
    agrees(system, np.minimum(TIMES, 2.1))


def test_the_papers_network(agrees):
    rng = np.random.default_rng(2)
    architecture = Architecture(2, 5, skip=True)
    field = LearnedField(("v", "w"), architecture, np.array([0.5, -1]), np.array([2.0, 3]))
    theta = glorot_weights(field.shapes, rng)
    theta += 0.1 * rng.normal(size=theta.shape)
    agrees(exported(field, theta, [1, 2]), solved(field, theta, [1, 2]))


def test_each_experiment_has_its_own_values_and_a_label_stays_text(tmp_path):
    labels = "a", '"""\nraise SystemExit <b>'
    runs = [FittedRun(0.0, np.ones(1), np.ones((1, 1)), theta=np.array([k])) for k in (0.5, 1.5)]
    model = replace(DECAY, initial={"x": 1.0}, per_experiment=("k",))
    outcome = Outcome("estimate", "refined", True, model, np.ones(1), runs, 0.0, {})
    series = tuple(Series(("x",), TIMES[:1], np.ones((1, 1)), label=label) for label in labels)
    system = standalone(outcome, series, labels[1])
    for solver in (by_python, by_roadrunner):
        np.testing.assert_allclose(
            solver(system, TIMES, tmp_path)[:, 0], bolus(0, k=1.5), atol=1e-7
        )
    with pytest.raises(InputError, match="no experiment 'b'"):
        standalone(outcome, series, "b")
