"""Small SBML models and PEtab problems for tests."""

import libsbml
import yaml


def _math(element, formula):
    tree = libsbml.parseL3Formula(formula)
    assert tree is not None, formula
    element.setMath(tree)
    return element


def write_sbml(
    path, species=None, parameters=None, size=1.0, reactions=(), rules=None, rates=None,
    starts=None, events=(), functions=None, edit=None,
):  # fmt: skip
    """`species` are concentrations in the compartment V. A reaction is (from, to, law)."""
    document = libsbml.SBMLDocument(3, 1)
    model = document.createModel()
    compartment = model.createCompartment()
    compartment.initDefaults()
    compartment.setId("V"), compartment.setSize(size), compartment.setConstant(False)
    for name, formula in (functions or {}).items():
        _math(model.createFunctionDefinition(), formula).setId(name)
    for name, value in (species or {}).items():
        x = model.createSpecies()
        x.initDefaults()
        x.setId(name), x.setCompartment("V"), x.setInitialConcentration(value)
    for name, value in (parameters or {}).items():
        x = model.createParameter()
        x.setId(name), x.setConstant(False)
        if value is not None:
            x.setValue(value)
    for i, (source, sink, law) in enumerate(reactions):
        x = model.createReaction()
        x.setId(f"R{i}"), x.setReversible(False), x.setFast(False)
        for name, create in ((source, x.createReactant), (sink, x.createProduct)):
            if name:
                reference = create()
                reference.setSpecies(name), reference.setStoichiometry(1)
                reference.setConstant(True)
        _math(x.createKineticLaw(), law)
    for formulas, create in ((rules, model.createAssignmentRule), (rates, model.createRateRule)):
        for name, formula in (formulas or {}).items():
            _math(create(), formula).setVariable(name)
    for name, formula in (starts or {}).items():
        _math(model.createInitialAssignment(), formula).setSymbol(name)
    for when, changes in events:
        x = model.createEvent()
        x.setUseValuesFromTriggerTime(True)
        trigger = _math(x.createTrigger(), when)
        trigger.setInitialValue(True), trigger.setPersistent(True)
        for name, formula in changes.items():
            _math(x.createEventAssignment(), formula).setVariable(name)
    if edit:
        edit(model)
    libsbml.writeSBMLToFile(document, str(path))
    return path


# A decays at the rate k, from a0. Cells are parted by | here.
TABLES = {
    "parameter": """parameterId|parameterScale|lowerBound|upperBound|nominalValue|estimate
        k|log10|0.01|10|0.3|1
        scale|lin|0|5|2|1
        sigma|log10|||0.1|0""",
    "observable": """observableId|observableFormula|noiseFormula
        y|observableParameter1_y * A|noiseParameter1_y""",
    "condition": """conditionId|a0
        low|1
        high|3""",
    "measurement": """observableId|simulationConditionId|time|measurement|observableParameters|noiseParameters
        y|low|0|1.02|1|sigma
        y|low|1|0.59|1|sigma
        y|low|2|0.38|1|0.2
        y|high|1|2.75|scale|sigma
        y|high|1|2.7|scale|sigma
        y|high|3|1.0|scale|sigma""",  # noqa: E501
}


def write_petab(folder, version=1, model=None, **tables):
    decay = {
        "species": {"A": 0.0},
        "parameters": {"k": 1.0, "a0": 1.0},
        "reactions": [("A", None, "k*A*V")],
        "starts": {"A": "a0"},
    }
    write_sbml(folder / "model.xml", **decay | (model or {}))
    files = {}
    for kind, text in (TABLES | tables).items():
        lines = [line.strip().replace("|", "\t") for line in text.splitlines()]
        (folder / f"{kind}s.tsv").write_text("\n".join(lines) + "\n", encoding="utf-8")
        files[f"{kind}_files"] = [f"{kind}s.tsv"]
    if version == 1:
        problem = files | {"sbml_files": ["model.xml"]}
        top = {"parameter_file": problem.pop("parameter_files")[0], "problems": [problem]}
    else:
        top = files | {"model_files": {"m": {"location": "model.xml", "language": "sbml"}}}
    (folder / "problem.yaml").write_text(yaml.safe_dump({"format_version": version, **top}))
    return folder / "problem.yaml"
