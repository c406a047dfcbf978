"""SBML models through `dedl.simulate`, against closed forms."""

import libsbml
import numpy as np
import pytest
from sbml_files import write_sbml

import dedl

T = np.linspace(0, 4, 9)
DECAY = {"species": {"A": 2.0, "B": 0.0}, "parameters": {"k": 0.5}, "size": 3.0}
DECAY["reactions"] = [("A", "B", "k*A*V")]


@pytest.fixture
def solved(tmp_path):
    def solved(values=None, **parts):
        return dedl.simulate(write_sbml(tmp_path / "m.xml", **parts), T, values=values)

    return solved


def close(found, expected):
    np.testing.assert_allclose(found, expected, rtol=1e-7, atol=1e-9)


def test_a_column_for_each_species_compartment_and_parameter(solved):
    table = solved({"k": 0.25, "A": 4}, **DECAY)
    assert list(table) == ["t", "A", "B", "V", "k"]
    close(table["A"], 4 * np.exp(-0.25 * T))
    close(table[["V", "k"]], [[3, 0.25]] * len(T))


@pytest.mark.parametrize("growth", [{"rates": {"V": "1"}}, {"rules": {"V": "3 + time"}}])
def test_a_growing_compartment_dilutes(solved, growth):
    close(solved(**DECAY, **growth)["A"], 6 * np.exp(-0.5 * T) / (3 + T))


def test_an_event_that_resizes_keeps_amounts_even_under_a_rate_rule(solved):
    parts = DECAY | {"species": {"A": 2.0, "B": 0.0, "C": 0.0}, "rates": {"C": "1"}}
    table = solved(**parts, events=[("time >= 2", {"V": "2*V", "B": "5"})])
    close(table["A"], 2 * np.exp(-0.5 * T) / (1 + (T >= 2)))
    close(table["C"], T - (T >= 2))
    close(table["B"][4], 2.5)


def test_amounts_local_parameters_and_conversion_factors(solved):
    def edit(model):
        model.getSpecies("B").setHasOnlySubstanceUnits(True)
        model.getSpecies("B").setConversionFactor("k")
        local = model.getReaction(0).getKineticLaw().createLocalParameter()
        local.setId("k"), local.setValue(2)

    close(solved(**DECAY, edit=edit)["B"], 0.5 * 6 * (1 - np.exp(-2 * T)))


def test_ids_that_our_language_has_other_uses_for(solved):
    def edit(model):
        for name, value in {"pi": 3, "exp": 2, "steady": 1, "or": 4}.items():
            x = model.createParameter()
            x.setId(name), x.setValue(value), x.setConstant(True)
        tree = model.getRule(0).getMath()
        for i, name in enumerate(["pi", "exp", "steady", "or"]):
            tree.renameSIdRefs(f"p{i}", name)

    parts = {"parameters": {"t": 7.0, "x": 0.0}, "rates": {"x": "t + p0*p1 + p2*p3 + pi*time"}}
    table = solved(**parts, edit=edit)
    close(table["x"], 17 * T + np.pi * T**2 / 2)
    close(table["t"], T)
    assert any("t_" in note for note in table.attrs["notes"])


def test_functions_numbers_as_truths_and_a_branch_that_divides_by_zero(solved):
    rules = {"x": "piecewise(1/k, k, f(time, 2))", "y": "piecewise(1, xor(time > 1, time > 3), 0)"}
    parameters = {"k": 0.0, "x": None, "y": None}
    table = solved(parameters=parameters, rules=rules, functions={"f": "lambda(k, x, k^x)"})
    close(table["x"], T**2)
    close(table["y"], (T > 1) & (T <= 3))


def delay(model):
    model.getEvent(0).createDelay().setMath(libsbml.parseL3Formula("1"))


def priority(model):
    model.getEvent(0).createPriority().setMath(libsbml.parseL3Formula("1"))


def algebraic(model):
    model.createAlgebraicRule().setMath(libsbml.parseL3Formula("k - 1"))


def submodel(model):
    document = model.getSBMLDocument()
    document.enablePackage(libsbml.CompExtension.getXmlnsL3V1V1(), "comp", True)
    document.setPackageRequired("comp", True)
    inner = model.getPlugin("comp").createSubmodel()
    inner.setId("inner"), inner.setModelRef("other")


@pytest.mark.parametrize(
    ("parts", "message"),
    [
        ({"edit": delay}, "event delays"),
        ({"edit": priority}, "event priorities"),
        ({"edit": algebraic}, "algebraic rules"),
        ({"edit": submodel}, "package 'comp'"),
        ({"edit": lambda model: model.getReaction(0).setFast(True)}, "R0: fast reactions"),
        ({"rules": {"k": "delay(A, 1)"}}, r"line \d+, assignmentRule k: delays"),
        ({"rules": {"k": "A*kk"}}, "no 'kk'. Did you mean 'k'"),
        ({"rules": {"k": "R0"}}, "uses itself"),
        ({"rates": {"A": "1"}}, "both a rule and a reaction"),
        ({"starts": {"A": "B", "B": "A"}}, "uses itself"),
        ({"parameters": {"k": None}}, "the parameter k has no value"),
        ({"rules": {"k": "f(1)"}, "functions": {"f": "lambda(x, f(x))"}}, "calls itself"),
    ],
)
def test_what_cannot_be_simulated_is_refused_by_name(tmp_path, parts, message):
    path = write_sbml(tmp_path / "m.xml", **DECAY | parts, events=[("time > 1", {"A": "1"})])
    with pytest.raises(dedl.InputError, match=f"m.xml: .*{message}"):
        dedl.check(path)


@pytest.mark.parametrize(
    "text", ["", "<sbml", "<html></html>", '<!DOCTYPE s [<!ENTITY a "b">]><s/>']
)
def test_a_file_that_is_not_sbml(tmp_path, text):
    (tmp_path / "m.xml").write_text(text)
    with pytest.raises(dedl.InputError, match="m.xml: .*SBML"):
        dedl.check(tmp_path / "m.xml")


@pytest.mark.parametrize(
    ("formula", "value"),
    [
        ("floor(factorial(k))", 120),
        ("floor(log10(200*k))", 3),
        ("ceil(log(2, 3 + k))", 3),
        ("piecewise(1, INF == INF, 0)", 1),
        ("piecewise(1, INF > INF, 0)", 0),
        ("piecewise(1, NaN != NaN, 0)", 1),
        ("piecewise(1, 1 < k < 4, 0)", 0),
    ],
)
def test_what_is_exact_in_floating_point_stays_exact(solved, formula, value):
    table = solved(parameters={"k": 5.0, "y": 0.0}, rates={"k": "0"}, rules={"y": formula})
    assert list(table["y"]) == [value] * len(T)
