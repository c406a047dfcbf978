import math
import re

import numpy as np
import pytest
from sbml_files import TABLES, write_petab
from scipy import stats

from dedl.errors import InputError
from dedl.models.model import Model
from dedl.models.sbml.terms import Term, Writer
from dedl.problems.petab.files import is_petab
from dedl.problems.petab.formula import translate
from dedl.problems.petab.problem import read_petab


def edited(kind, old, new):
    assert old in TABLES[kind]
    return {kind: TABLES[kind].replace(old, new, 1)}


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        (edited("measurement", "y|low|1", "z|low|1"), "ments.tsv: row 3, column observableId"),
        (edited("measurement", "high|3", "hihg|3"), "row 7, column simulationConditionId"),
        (edited("measurement", "0.59", "0,59"), "row 3, column measurement: '0,59'"),
        (edited("measurement", "low|2", "low|-2"), "row 4, column time: -2 is before"),
        (edited("measurement", "|scale|", "|scale;2|"), "row 5, column observableParameters"),
        (edited("measurement", "|0.2", "|sgima"), "row 4, column noiseParameters: 'sgima' is not"),
        (edited("measurement", "|0.2", "|-0.2"), "row 4, column noiseParameters: .*above zero"),
        (edited("measurement", "|time|", "|t|"), "row 1: the column time is missing"),
        (edited("measurement", "|0.2", "|0.2|7"), "row 4, column 7: it has no header"),
        (edited("observable", "* A", "* B"), "s.tsv: row 2, column observableFormula: 'B'"),
        (edited("observable", "* A", "* exec(A)"), "column observableFormula: .*'exec'"),
        (edited("observable", "* A", "* y"), "row 2, column observableFormula: it uses itself"),
        (edited("parameter", "0.01|10", "10|0.01"), "parameters.tsv: row 2, column lowerBound"),
        (edited("parameter", "0.01|10", "-1|10"), "row 2, column lowerBound: the log10 scale"),
        (edited("parameter", "|0.1|0", "||0"), "row 4, column nominalValue: the cell is empty"),
        (edited("parameter", "scale|lin", "k|lin"), "row 3, column parameterId: 'k' is already"),
        (edited("parameter", "scale|lin|0|5|2|1", "scale|lin|0|5|2|yes"), "row 3, column estimate"),
        (edited("condition", "|a0", "|b0"), "conditions.tsv: row 2, column b0: .*no quantity"),
        (edited("condition", "|a0", "|k"), "row 2, column k: k is in the parameter table too"),
        (edited("condition", "|3", "|three"), "conditions.tsv: row 3, column a0: 'three'"),
    ],
)  # fmt: skip
def test_a_fault_is_placed_by_file_row_and_column(tmp_path, tables, message):
    with pytest.raises(InputError, match=message):
        read_petab(write_petab(tmp_path, **tables))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("format_version: 1", "format_version: 3", "PEtab 1 and 2"),
        ("measurements.tsv", "gone.tsv", "measurement_files: there is no file"),
        ("condition_files", "conditon_files", "Did you mean 'condition_files'"),
        ("  - model.xml", "  - model.xml\n  - parameters.tsv", "names 2 models"),
        ("problems:", "extensions: {sciml: {version: 1}}\nproblems:", "extension 'sciml'"),
    ],
)
def test_a_faulty_problem_file(tmp_path, old, new, message):
    path = write_petab(tmp_path)
    path.write_text(path.read_text().replace(old, new))
    assert is_petab(path) and not is_petab(tmp_path / "model.xml")
    with pytest.raises(InputError, match=message):
        read_petab(path)


@pytest.mark.parametrize(
    ("kind", "column", "message"),
    [
        ("observable", "noisedistributon", "If it means noiseDistribution"),
        ("measurement", "preEquilibrationCondition", "If it means preequilibrationConditionId"),
        ("parameter", "priorDistribution", "PEtab 1 has no such column"),
        ("measurement", "experimentId", None),
    ],
)
def test_a_column_that_was_meant_to_count_is_not_ignored_in_silence(
    tmp_path, kind, column, message
):
    header, first, *rest = TABLES[kind].splitlines()
    table = "\n".join([f"{header}|{column}", f"{first}|laplace", *rest])
    warnings = read_petab(write_petab(tmp_path, **{kind: table})).dataset.warnings
    assert [message in warning for warning in warnings] == [True] * bool(message)


def test_nominal_values_leave_no_trace_in_what_a_fit_sees(tmp_path):
    first = read_petab(write_petab(tmp_path))
    other = edited("parameter", "|0.3|", "|7|")
    second = read_petab(write_petab(tmp_path, model={"parameters": {"k": 5, "a0": 1}}, **other))
    assert first.model == second.model
    assert (first.nominal_values()["k"], second.nominal_values()["k"]) == (0.3, 7)


def test_a_spreadsheets_habits_change_nothing(tmp_path):
    plain = read_petab(write_petab(tmp_path))
    for table in tmp_path.glob("*.tsv"):
        rows = [
            "\t".join(f'"{cell}"' for cell in x.split("\t")) for x in table.read_text().splitlines()
        ]
        table.write_bytes("\t\r\n".join([*rows, "\t\t", ""]).encode("utf-16"))
    saved = read_petab(tmp_path / "problem.yaml")
    assert saved.model == plain.model
    for one, other in zip(saved.dataset.experiments, plain.dataset.experiments, strict=True):
        np.testing.assert_array_equal(one.values, other.values)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("2^3^2 - -x**2", 521), ("12/x/2*4", 8), ("10 - x - 2 + 1", 6), ("2^-1*x", 1.5),
        ("log(8, 2) + log(x) - ln(x)", 3), ("1 || 0 && 0", 0), ("!x + !0 + (x > 2 == 1)", 2),
        ("piecewise(5, x - 3, 6, x <= 3, 7)", 6), ("arccot(x)", math.atan(1 / 3)),
        ("+".join(["x"] * 3000), 9000), ("*".join(["x/3"] * 200), 1),
        ("piecewise(" + "".join(f"{i}, x > {23 - i}, " for i in range(30)) + "0)", 21),
    ],
    ids=lambda value: str(value)[:20],
)  # fmt: skip
def test_formulas_follow_petabs_grammar(text, expected):
    writer = Writer(["x"])
    term = translate(text, Term, writer)
    model = Model({"x": term.text}, define=writer.define)
    assert model(0.0, np.array([3.0]), np.empty(0))[0] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("kind", "numbers", "log_density"),
    [
        ("normal", "4;2", stats.norm(4, 2).logpdf),
        ("laplace", "-3;5", stats.laplace(-3, 5).logpdf),
        ("cauchy", "3;5", stats.cauchy(3, 5).logpdf),
        ("logNormal", "1;2", stats.lognorm(2, scale=math.e).logpdf),
        ("log-laplace", "1;2", stats.loglaplace(0.5, scale=math.e).logpdf),
        ("log-uniform", "0.1;9", stats.loguniform(0.1, 9).logpdf),
        ("gamma", "3;5", stats.gamma(3, scale=5).logpdf),
        ("chisquare", "4", stats.chi2(4).logpdf),
        ("exponential", "3", stats.expon(scale=3).logpdf),
        ("rayleigh", "3", stats.rayleigh(scale=3).logpdf),
        ("parameterScaleNormal", "-1;0.5", lambda k: stats.norm(-1, 0.5).logpdf(np.log10(k))),
        ("parameterScaleLaplace", "0;2", lambda k: stats.laplace(0, 2).logpdf(np.log10(k))),
    ],
)
def test_a_penalty_is_the_negative_log_density(tmp_path, kind, numbers, log_density):
    table = re.sub(
        "estimate", "estimate|objectivePriorType|objectivePriorParameters", TABLES["parameter"]
    )
    table = table.replace("0.3|1", f"0.3|1|{kind}|{numbers}")
    penalty = read_petab(write_petab(tmp_path, parameter=table)).model.priors["k"].penalty
    k = np.array([0.2, 1.5, 7.0])
    sums = Model({"k": penalty})(0.0, k[:, None], np.empty(0))[:, 0] + log_density(k)
    np.testing.assert_allclose(sums, sums[0], atol=1e-12)
