"""Dosing tables against matrix exponentials, SciPy and NONMEM's own output."""

import re
import runpy
from dataclasses import replace

import numpy as np
import pytest
from dosing_generator import CHANCES, generate
from dosing_tables import check_states, nmtest_errors, simulated, verdict
from numpy.testing import assert_allclose, assert_array_equal
from scipy.integrate import odeint

import dedl
from dedl.data.dataset import read_dataset
from dedl.data.reading import Reading
from dedl.data.wanted import Wanted
from dedl.errors import InputError
from dedl.models.file import read_text
from dedl.problems.outcome import FittedRun, Outcome
from dedl.problems.timing import start_time
from dedl.results.export.python import python_text
from dedl.results.export.sbml import sbml_text
from dedl.results.export.standalone import standalone
from dedl.solvers.solution import Solution, at_times

SEEDS = range(30)
DECAY = "equations: {x: -0.2*x}\ninitial: {x: 0}\ndoses: [{into: x, amount: AMT}]\n"
TWO = """
equations: {gut: -gut, x: gut - 0.2*x}
initial: {gut: 0, x: 0}
doses: [{into: gut, amount: AMT}, {into: x, amount: AMT}]
"""
ROUTED = TWO.replace("AMT}, ", "AMT, route: oral}, ").replace("AMT}]", "AMT, route: 2}]")


def lines(text):
    return text.replace(" | ", "\n") + "\n"


@pytest.fixture
def solve(tmp_path):
    return lambda model, table, **options: simulated(model, lines(table), tmp_path, **options)


@pytest.fixture
def check(tmp_path):
    def check(model, table, **options):
        (tmp_path / "model.yaml").write_text(
            model + "parameters: {unused: [0, 1]}\n" * ("parameters" not in model)
        )
        (tmp_path / "data.csv").write_text(lines(table))
        return dedl.check(tmp_path / "model.yaml", tmp_path / "data.csv", **options)

    return check


def read(model, table, folder, **options):
    (folder / "data.csv").write_text(lines(table))
    wanted = Wanted.of(read_text(model, {}).model)
    return read_dataset(folder / "data.csv", Reading(**options), wanted)


def test_the_seeds_cover_every_kind():
    kinds = set().union(*(generate(seed).kinds for seed in SEEDS))
    assert kinds == {*CHANCES, "single", "compartment", "route", "split"}


@pytest.mark.parametrize("seed", [*SEEDS, 100_585])  # there a nil sensitivity is all noise
def test_a_generated_table_gives_the_oracle_s_states_and_derivatives(seed, tmp_path):
    assert verdict(seed, tmp_path, derivatives=True) == ("right", "")


def test_the_comparison_sees_a_misread_table(tmp_path):
    case = next(case for case in map(generate, SEEDS) if case.hold == "next")
    case.truth = replace(case, hold="last").truth
    assert check_states(case, tmp_path)[0] > 1e-3


def test_nonmem_s_own_patterns(public_data, tmp_path):
    errors = nmtest_errors(public_data / "dosing_tables" / "nmtest.csv", tmp_path)
    assert len(errors) == 54 and np.max([each[:2] for each in errors.values()]) < 1e-3
    assert sum(any("beyond its II" in text for text in each[2]) for each in errors.values()) == 12


@pytest.mark.parametrize(
    ("equations", "start", "slope"),
    [
        ("{x: -9*x/(30 + x), y: 0}", [0, 0], lambda x, y: [-9 * x / (30 + x), 0]),
        ("{x: -0.1*x, y: 0.05*y*(1 - y/50) - 1e-4*x*y}", [0, 1e-3],
         lambda x, y: [-0.1 * x, 0.05 * y * (1 - y / 50) - 1e-4 * x * y]),
        ("{x: -0.1*x, y: 0.01*x*(5 - y) - 0.002*y}", [0, 0],
         lambda x, y: [-0.1 * x, 0.01 * x * (5 - y) - 0.002 * y]),
        ("{x: -y - 0.05*x, y: x - 0.05*y}", [0, 0], lambda x, y: [-y - 0.05 * x, x - 0.05 * y]),
    ],
    ids=["nearly saturated", "away from an unstable rest", "binding", "oscillating"],
)  # fmt: skip
def test_a_steady_state_is_where_repeated_doses_lead(solve, equations, start, slope):
    model = (
        f"equations: {equations}\ninitial: {{x: {start[0]}, y: {start[1]}}}\n"
        + DECAY.split("\n")[2]
    )
    state = np.array(start, float)
    for _ in range(900):
        state = odeint(lambda s, t: slope(*s), state + [100, 0], [0, 12], rtol=1e-10, atol=1e-12)[1]
    frame, said = solve(model, "TIME,AMT,SS,II | 0,100,1,12 | 12,.,.,.")
    assert_allclose(frame[["x", "y"]], [state + [100, 0], state], rtol=1e-6)
    assert not said


def test_a_steady_state_keeps_a_conserved_total_and_starts_a_tally(solve):
    model = """
equations: {x: -0.2*x, free: bound - 0.1*x*free, bound: 0.1*x*free - bound, AUC: x}
initial: {x: 0, free: 3, bound: 0, AUC: 0}
doses: [{into: x, amount: AMT}]
"""
    frame, _ = solve(model, "TIME,AMT,SS,II | 0,100,1,12 | 12,.,.,.")
    assert_allclose(frame.free + frame.bound, 3, rtol=1e-7)
    assert_allclose(frame.bound[0], frame.bound[1], rtol=1e-7)
    assert_allclose(frame.AUC, [0, 500], rtol=1e-7)


@pytest.mark.parametrize("rate", ["-5*x/(1 + x)", "0.01*x"])
def test_doses_that_pile_up_have_no_steady_state(solve, rate):
    frame, said = solve(DECAY.replace("-0.2*x", rate), "TIME,AMT,SS,II | 0,100,1,12 | 1,.,.,.")
    assert frame.x.isna().all() and "SS reaches no steady state" in said[0]


def test_a_placebo_at_steady_state_is_at_rest(solve):
    frame, _ = solve(DECAY.replace("-0.2*x", "1 - 0.2*x"), "TIME,EVID,AMT,SS,II | 0,1,0,1,12")
    assert_allclose(frame.x, 5)


@pytest.mark.parametrize(
    ("model", "table", "doubt"),
    [
        (DECAY.replace("-0.2*x", "1 - 0.2*x"), "SS,II | 0,5,2,12", "SS 2 adds"),
        (DECAY.replace("-0.2*x", "-x^2"), "SS,II | 0,5,2,12", "SS 2 adds"),
        (DECAY.replace("-0.2*x", "-(2 + sin(t))*x"), "SS,II | 0,5,1,12", "equations use t"),
        (DECAY.replace("AMT", "AMT, at: 13"), "SS,II | 0,5,1,12", "beyond its II of 12"),
        (DECAY.replace("AMT", "0.5*AMT"), "RATE | 0,5,1", "'fraction'"),
        (DECAY.replace("AMT", "AMT, over: 2"), "RATE | 0,5,0", "'over' .* was not used"),
        (DECAY, "ADM | 0,5,1 | 1,5,2", "routes 1 and 2"),
        (TWO, "DV | 0,5,.", "called CMT"),
        (DECAY, "x | 0,5,. | 1,.,4 | 0,5,. | 1,.,4", "Took it as a new occasion"),
        (DECAY, "x | 0,5,. | 9,.,4 | 6,5,. | 7,.,4", "all their doses add up"),
    ],
)
def test_what_may_not_be_meant_is_warned_of(solve, model, table, doubt):
    (said,) = solve(model, f"TIME,AMT,{table}")[1]
    assert re.search(doubt, said)


@pytest.mark.parametrize(
    ("model", "table", "message"),
    [
        (ROUTED, "ADM | 0,5,3", "ADM 3 is no route"),
        (ROUTED, "DV | 0,5,.", "several routes"),
        (ROUTED, "ADM,CMT | 0,5,oral,2", "CMT 2 counts"),
        (DECAY, "CMT | 0,5,1 | 1,.,-2", "CMT -2 is no state"),
        (DECAY, "CMT | 0,5,1 | 1,.,(1)", "is no state"),
        (DECAY, "RATE,DUR | 0,6,2,1", "does not give the amount"),
        (DECAY.replace("AMT", "AMT, fraction: F"), "F | 0,5,.", "no value of F"),
        (DECAY.replace("AMT", "AMT, over: AMT/R"), "R | 0,5,-2", "needs a positive"),
        (
            DECAY.replace("AMT", "F*AMT")
            + "parameters: {F: 1}\nevents: [{when: t > 1, set: {F: 2}}]",
            "DUR | 0,5,3",
            "what an event sets",
        ),
        (DECAY + "t0: 1", "DV | 0,5,.", "before the model starts at t0 = 1"),
        (DECAY.replace("AMT", "AMT, at: -1") + "t0: 0", "DV | 0,5,.", "may come at t = -1"),
    ],
)
def test_what_cannot_be_followed_is_refused_by_name(solve, model, table, message):
    with pytest.raises(InputError, match=message):
        solve(model, f"TIME,AMT,{table}")


E2 = np.exp(-0.2)
HOUR = 30 * (1 - E2)  # after an infusion of 6 over one hour


@pytest.mark.parametrize(
    ("model", "table", "expected"),
    [
        (TWO, "TIME,AMT,CMT | 0,5,. | 0,2,x | 0,1,2.0", [0, 2, 3]),
        (ROUTED, "TIME,AMT,Route | 0,5,ORAL | 0,2,2.0", [0, 2]),
        (ROUTED, "TIME,AMT,CMT | 0,5,1 | 0,2,2", [0, 2]),
        (DECAY, "TIME,AMT,EVID | 0,5,1 | 1,.,0 | 1,.,3 | 1,.,0 | 1,2,1", [5, 5 * E2, 0, 0, 2]),
        (DECAY, "Time (h),AMT,TINF (min) | 0,6,60 | 1,.,.", [0, HOUR]),
        (DECAY, "Time (h),AMT,RATE (mg/min) | 0,6,0.1 | 1,.,.", [0, HOUR]),
        (DECAY, "TIME,AMT,CMT | 0,6,1 | 1,.,\u22121 | 2,.,1", [6, 6 * E2, 0]),
        (DECAY, "Duration,AMT | 0,6 | 1,.", [6, 6 * E2]),
        (DECAY, "CID,TIME,AMT | 1,0,6 | C1,0,6 | 1,1,.", [6, 6 * E2]),
        (DECAY, "ID,TIME,AMT,IGNORED_LINE | 1,0,6,0 | 1,0,6,1 | 1,1,.,.", [6, 6 * E2]),
        (DECAY, "TIME,AMT,OCC | 0,6,1 | 0,3,2 | 1,.,1 | 1,.,2", [6, 6 * E2, 3, 3 * E2]),
        (DECAY, "TIME,AMT,OCC | 0,6,1 | 1,.,1 | 1,3,2", [6, 6 * E2, 6 * E2 + 3]),
        (DECAY, "TIME,AMT,OCC | 0,6,1 | 1,.,1 | 0,0,2 | 1,.,2", [6, 6 * E2, 0, 0]),
        (DECAY, "TIME,AMT | 0,6 | 2,3 | 1,. | 2,.", [6, 6 * E2, 6 * E2**2 + 3, 6 * E2**2 + 3]),
        (DECAY.replace("AMT", "AMT*W"), "TIME,AMT,W,EVID | 0,2,3,1 | 1,0,3,0", [6, 6 * E2]),
        (DECAY.replace("AMT", "AMT, over: 1 + FED"), "TIME,AMT,FED | 0,6,0 | 1,.,.", [0, HOUR]),
        (DECAY.replace("AMT", "AMT, over: DUR"), "t,AMT,DUR,RATE | 0,6,1,0 | 1,1,0,0",
         [0, HOUR + 1]),
        (DECAY.replace("AMT", "AMT, rate: 6"), "TIME,AMT | 0,6 | 2,.", [0, HOUR * E2]),
    ],
)  # fmt: skip
def test_small_tables(solve, model, table, expected):
    frame, said = solve(model, table)
    assert_allclose(frame.x, expected, rtol=1e-8, atol=1e-12)
    assert not said


def test_a_dose_takes_the_inputs_of_its_own_row(solve):
    model = (
        DECAY.replace("AMT", "AMT, at: 1, fraction: F") + "inputs: [FED]\ndefine: {F: 1 - FED/2}"
    )
    frame, _ = solve(model, "TIME,AMT,FED | 0,6,1 | 0.5,.,0 | 2,.,0")
    assert_allclose(frame.x[2], 3 * E2)


@pytest.mark.parametrize(("hold", "first"), [("last", 1), ("next", 2)])
def test_rows_at_one_time_may_differ_in_an_input(solve, hold, first):
    model = DECAY.replace("0.2", "0.2*W") + "inputs: [W]"
    table = "TIME,AMT,SS,II,W | 0,6,.,.,1 | 1,.,.,.,2 | 1,6,1,1,3 | 2,.,.,.,3"
    peak = 6 / (1 - E2**3)
    assert_allclose(
        solve(model, table, hold=hold)[0].x, [6, 6 * E2**first, peak, peak - 6], rtol=1e-8
    )


def test_nothing_is_collected_while_a_state_is_turned_off(solve):
    model = (
        "equations: {x: 0, urine: x}\ninitial: {x: 0, urine: 0}\ndoses: [{into: x, amount: AMT}]"
    )
    table = "TIME,AMT,CMT,EVID | 0,1,1,1 | 1,.,2,2 | 3,.,-2,0 | 4,.,2,2 | 5,.,2,2 | 9,.,-2,0"
    assert_allclose(solve(model, table)[0].urine[[2, 5]], [2, 5])


def test_occasions_are_one_experiment_unless_the_model_reads_the_time(tmp_path):
    table = "ID,OCC,TIME,AMT,x | a,1,0,6,. | a,1,24,.,1 | a,2,0,3,. | a,2,24,.,2 | b,1,0,6,."
    (series,) = (dataset := read(DECAY, table, tmp_path)).experiments
    assert_array_equal([series.times, series.table_times], [[0, 24, 54], [0, 24, 24]])
    assert "no samples: b" in dataset.notes[1] and not dataset.warnings
    timed = read(DECAY.replace("0.2", "t"), table, tmp_path).experiments
    assert [(x.label, x.times[-1]) for x in timed] == [("a #1", 24), ("a #2", 24)]


def test_several_kinds_of_sample_and_their_limits(tmp_path):
    table = "TIME,AMT,DVID,DV,CENS,LIMIT | 0,6,.,.,.,. | 1,.,{},3,1,2 | 1,.,{},4,0,2"
    for labels, columns in (("gut", "x"), {}), ((1, 2), {"gut": "1", "x": "2"}):
        (series,) = read(TWO, table.format(*labels), tmp_path, columns=columns).experiments
        assert_array_equal([series.values[-1], series.limits[-1]], [[3, 4], [2, np.nan]])
    with pytest.raises(InputError, match="LIMIT 5 leaves no room"):
        read(TWO, table.replace("1,2 |", "1,5 |").format("gut", "x"), tmp_path)


def test_check_lists_the_doses_as_they_will_be_given(check):
    model = DECAY.replace("AMT", "1000*AMT, fraction: 0.5, at: lag") + "parameters: {lag: [0, 1]}"
    table = "TIME,AMT,Speed,II,ADDL,EVID,x | 0,6,2,12,5,1,. | 20,.,.,.,.,3,. | "
    table += "21,1,0,.,.,1,. | 22,.,.,.,.,0,1"
    found = check(model, table, columns={"RATE": "Speed"})
    listed = [
        [dose[key] for key in ("time", "amount", "state", "length")] for dose in found["doses"]
    ]
    assert listed == [
        ["lag", 3000, "x", 1.5],
        ["12 + lag", 3000, "x", 1.5],
        [20, None, None, None],
        ["21 + lag", 500, "x", None],
    ]
    assert re.search(r"12 \+ lag +3000 +x +1.5\n", found.summary())
    assert found["data"]["experiments"][0]["doses"] == 3


def test_the_note_on_held_inputs_names_the_option(check):
    model, table = DECAY + "inputs: [W]\n", "TIME,AMT,W,x | 0,6,1,. | 1,.,2,3 | 2,.,2,2"
    assert "--hold next" in " ".join(check(model, table)["notes"])
    assert "--hold" not in " ".join(check(model, table, hold="last")["notes"])


def test_a_restart_from_given_states_keeps_the_infusions_of_a_steady_state(tmp_path):
    (series,) = read(
        DECAY, "TIME,AMT,RATE,SS,II,x | 0,15,1,1,6,. | 1,.,.,.,.,1", tmp_path
    ).experiments
    model, later = read_text(DECAY, {}).model, at_times(series, np.array([1.0, 2.0]))
    found = Solution(model, later, origin=0.0, start=1.0, initial={"x": 0.0})()
    assert_allclose(found[:, 0], [0, 15 * (1 - E2)], rtol=1e-8)  # three of them overlap


@pytest.mark.parametrize("seed", range(12))
def test_exports_give_the_same_doses(seed, tmp_path):
    case = generate(seed)
    model = read_text(case.model(estimated=True), {}).model
    series = read(case.model(), case.table(), tmp_path, hold=case.hold).experiments[0]
    t0, theta = start_time(model, series), np.array([*case.values.values()])
    times = np.linspace(t0, series.times[-1], 24)[1:] - 1e-3
    expected = Solution(model, at_times(series, times), model.states, origin=t0)(theta)
    run = FittedRun(t0, expected[0], expected[:1])
    outcome = Outcome("estimate", "refined", True, model, theta, (run,), 0.0, {})
    system = standalone(outcome, (series,), None)
    (tmp_path / "fit.py").write_text(python_text(system), encoding="utf-8")
    close = {"rtol": 1e-5, "atol": 1e-6 * expected.max()}
    assert_allclose(runpy.run_path(tmp_path / "fit.py")["solve"](times), expected, **close)
    if not t0 and seed < 6:
        runner = pytest.importorskip("roadrunner").RoadRunner(sbml_text(system))
        runner.integrator.relative_tolerance, runner.integrator.absolute_tolerance = 1e-10, 1e-12
        found = runner.simulate(times=[0, *times], selections=list(model.states))
        assert_allclose(found[1:], expected, **close)
