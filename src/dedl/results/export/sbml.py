"""Write SBML level 3. States are species in a compartment of size 1, with rate rules."""

import html
import math
import re
import unicodedata
from collections.abc import Sequence
from typing import Any

import libsbml
import numpy as np
import sympy

from dedl.models.functions import above, atan, atleast, choose, is_truth
from dedl.models.inputs import Inputs
from dedl.results.export.standalone import Standalone

_FUNCTIONS = {
    **{
        name: getattr(libsbml, f"AST_FUNCTION_{name.upper()}")
        for name in ("exp", "sin", "cos", "tan", "sinh", "cosh", "tanh", "floor", "power")
    },
    **{
        f"a{name}": getattr(libsbml, f"AST_FUNCTION_ARC{name.upper()}")
        for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh")
    },
    "log": libsbml.AST_FUNCTION_LN,
    "absolute": libsbml.AST_FUNCTION_ABS,
    "maximum": libsbml.AST_FUNCTION_MAX,
}


def sbml_text(system: Standalone) -> str:
    document = libsbml.SBMLDocument(3, 2)
    _SbmlWriter(document.createModel(), system).build()
    return libsbml.writeSBMLToString(document)


class _SbmlWriter:
    def __init__(self, target: Any, system: Standalone) -> None:
        self.target, self.system, self.model = target, system, system.model
        self.ids: dict[sympy.Expr, str] = {}
        self.taken: set[str] = set()
        for name in sorted(self.model.names, key=lambda name: not name.isascii()):
            if name != "t":
                self.ids[self.model.names[name]] = self.fresh(name)
        # Simulators start their clock at 0. Until it shows t0, the states and `t` stand still.
        self.t = self.model.names["t"]
        self.clock = sympy.Dummy() if system.t0 > 0 else self.t

    def fresh(self, name: str) -> str:
        """An SBML id, which is ASCII: γ becomes gamma."""
        spelt = (c if c.isascii() else unicodedata.name(c, "x").split()[-1].lower() for c in name)
        key = re.sub(r"\W|^(?=\d)", "_", "".join(spelt))
        while key in self.taken or key == "time":
            key += "_"
        self.taken.add(key)
        return key

    def build(self) -> None:
        model, system, names = self.model, self.system, self.model.names
        self.target.setId(self.fresh("fit"))
        paragraphs = "".join(f"<p>{html.escape(line)}</p>" for line in system.remarks)
        self.target.setNotes(f'<body xmlns="http://www.w3.org/1999/xhtml">{paragraphs}</body>')
        compartment = self.target.createCompartment()
        compartment.initDefaults()
        compartment.setId(self.fresh("compartment"))
        compartment.setSize(1.0)
        for name, rate in zip(model.states, model.rates, strict=True):
            species = self.target.createSpecies()
            species.initDefaults()
            species.setCompartment(compartment.getId())
            self.declare(species, names[name], system.shown.get(name, name))
            self.start(species.setInitialConcentration, names[name], model.initial[name])
            rate = system.written(rate)
            if system.t0 > 0:
                rate = choose(atleast(self.clock - system.t0), rate, 0)
            self.rule(self.target.createRateRule(), names[name], rate)
        changed = {name for event in model.events for name in event.set}
        for name in model.conditions:
            parameter = self.parameter(names[name], name, constant=name not in changed)
            self.start(parameter.setValue, names[name], model.initial[name])
        for name in (*model.define, *model.observables):
            self.parameter(names[name], name)
            self.rule(
                self.target.createAssignmentRule(),
                names[name],
                system.written(model.definitions[names[name]]),
            )
        if system.inputs:
            self.inputs(system.inputs)
        for x in model.events:
            changes = {names[name]: model.parse(text) for name, text in x.set.items()}
            self.event(model.parse(x.when), changes, x.at_start, x.persistent, x.sees_earlier)

    def declare(self, element: Any, symbol: sympy.Expr, name: str) -> None:
        if symbol not in self.ids:
            self.ids[symbol] = self.fresh(name)
        element.setId(self.ids[symbol])
        element.setName(name)

    def parameter(self, symbol: sympy.Expr, name: str, constant: bool = False) -> Any:
        parameter = self.target.createParameter()
        self.declare(parameter, symbol, self.system.shown.get(name, name))
        parameter.setConstant(constant)
        return parameter

    def start(self, set_number: Any, symbol: sympy.Expr, value: Any) -> None:
        if not isinstance(value, str):
            set_number(float(value))
            return
        assignment = self.target.createInitialAssignment()
        assignment.setSymbol(self.ids[symbol])
        expression = self.model.parse(value).xreplace({self.t: sympy.Float(self.system.t0, 17)})
        assignment.setMath(self.number(expression))

    def rule(self, rule: Any, symbol: sympy.Expr, expression: sympy.Expr) -> None:
        rule.setVariable(self.ids[symbol])
        rule.setMath(self.number(expression))

    def event(
        self,
        when: sympy.Expr,
        changes: dict[sympy.Expr, sympy.Expr],
        at_start: bool = True,
        persistent: bool = True,
        sees_earlier: bool = False,
    ) -> None:
        event = self.target.createEvent()
        event.setId(self.fresh(f"event{self.target.getNumEvents()}"))
        event.setUseValuesFromTriggerTime(not sees_earlier)
        if self.system.is_ordered:
            event.createPriority().setMath(_real(-self.target.getNumEvents()))
        trigger = event.createTrigger()
        trigger.setInitialValue(not at_start)
        trigger.setPersistent(persistent)
        trigger.setMath(self.truth(when))
        for symbol, value in changes.items():
            assignment = event.createEventAssignment()
            assignment.setVariable(self.ids[symbol])
            assignment.setMath(self.number(value))

    def inputs(self, inputs: Inputs) -> None:
        """One event steps through the samples, so that a simulator stops at each."""
        times = np.r_[self.system.t0, inputs.breaks[inputs.breaks > self.system.t0]]
        values, t = inputs(times), self.t
        row, since, until = sympy.Dummy(), sympy.Dummy(), sympy.Dummy()
        tables = {until: ("input_until", np.r_[times[1:], np.finfo(np.float32).max])}
        for name, column in zip(self.model.inputs, values.T, strict=True):
            if not inputs.interpolate:
                tables[self.model.names[name]] = name, column
                continue
            level, slope = sympy.Dummy(), sympy.Dummy()
            tables[since] = "input_since", times
            tables[level] = f"{name}_level", column
            tables[slope] = f"{name}_slope", np.r_[np.diff(column) / np.diff(times), 0]
        self.parameter(row, "input_row").setValue(0.0)
        for symbol, (name, column) in tables.items():
            self.parameter(symbol, name).setValue(float(column[0]))
        lines = list(tables)[2:] if inputs.interpolate else []
        for name, level, slope in zip(self.model.inputs, lines[::2], lines[1::2], strict=False):
            self.parameter(self.model.names[name], name)
            rule = self.target.createAssignmentRule()
            self.rule(rule, self.model.names[name], level + slope * (t - since))
        if len(times) > 1:
            changes = {
                symbol: _looked_up(row, column[1:]) for symbol, (_, column) in tables.items()
            }
            self.event(atleast(t - until), changes | {row: row + 1})

    def truth(self, expression: sympy.Expr) -> Any:
        parts = expression.args
        if expression.is_Number:
            return _node(libsbml.AST_CONSTANT_TRUE if expression else libsbml.AST_CONSTANT_FALSE)
        if expression in self.model.definitions:
            return self.truth(self.model.definitions[expression])
        if expression.func in (above, atleast):
            kind = (
                libsbml.AST_RELATIONAL_GT
                if expression.func is above
                else libsbml.AST_RELATIONAL_GEQ
            )
            return _node(kind, *map(self.number, _sides(parts[0])))
        if is_truth(expression, self.model.truths):
            if expression.is_Add:
                return _node(libsbml.AST_LOGICAL_NOT, self.truth(-parts[1]))
            if expression.is_Mul:
                return _node(libsbml.AST_LOGICAL_AND, *map(self.truth, parts))
            if expression.is_Pow:
                return self.truth(parts[0])
        return _node(libsbml.AST_RELATIONAL_NEQ, self.number(expression), _real(0))

    def number(self, expression: Any) -> Any:
        expression = sympy.sympify(expression, strict=True)
        parts, name = expression.args, expression.func.__name__
        if expression.is_number and not parts:
            return _real(float(expression))
        if expression == self.t != self.clock:
            return _node(libsbml.AST_FUNCTION_MAX, self.number(self.clock), _real(self.system.t0))
        if expression.is_Symbol:
            node = _node(libsbml.AST_NAME_TIME if expression == self.clock else libsbml.AST_NAME)
            node.setName(self.ids.get(expression, "time"))
            return node
        if expression.is_Add:
            return _node(libsbml.AST_PLUS, *map(self.number, parts))
        if expression.is_Mul or expression.is_Pow:
            return self.product(expression)
        if name in _FUNCTIONS:
            return _node(_FUNCTIONS[name], *map(self.number, parts))
        if name in ("log2", "log10"):
            return _node(libsbml.AST_FUNCTION_LOG, _real(int(name[3:])), self.number(parts[0]))
        if name == "tgamma":
            return _node(libsbml.AST_FUNCTION_FACTORIAL, self.number(parts[0] - 1))
        if name == "choose":
            return self.piecewise(parts[0], self.number(parts[1]), self.number(parts[2]))
        if name == "step":
            return self.number((above(parts[0]) + atleast(parts[0])) / 2)
        if name == "atan2":
            return self.number(_angle(*parts))
        if name in ("above", "atleast"):
            return self.piecewise(expression, _real(1), _real(0))
        raise NotImplementedError(f"SBML has no form for {name}")

    def product(self, expression: sympy.Expr) -> Any:
        factors = sympy.Mul.make_args(expression)
        under = [1 / x for x in factors if x.is_Pow and x.exp.is_negative]
        if under:
            over = [x for x in factors if not (x.is_Pow and x.exp.is_negative)]
            return _node(libsbml.AST_DIVIDE, *(self.number(sympy.Mul(*x)) for x in (over, under)))
        kind = libsbml.AST_TIMES if expression.is_Mul else libsbml.AST_FUNCTION_POWER
        return _node(kind, *map(self.number, expression.args))

    def piecewise(self, condition: sympy.Expr, then: Any, otherwise: Any) -> Any:
        return _node(libsbml.AST_FUNCTION_PIECEWISE, then, self.truth(condition), otherwise)


def _angle(y: sympy.Expr, x: sympy.Expr) -> sympy.Expr:
    """atan2, which MathML lacks."""
    half_turn = math.pi * (2 * atleast(y) - 1)
    beside = choose(above(x), 0, half_turn) + (atan(y / x) if x != 0 else 0)
    return choose(above(x) + above(-x), beside, math.pi / 2 * (above(y) - above(-y)))


def _sides(difference: sympy.Expr) -> tuple[sympy.Expr, sympy.Expr]:
    """a - b as a and b, since simulators look for `time >= ...` in just that form."""
    terms = sympy.Add.make_args(difference)
    taken = [-term for term in terms if term.could_extract_minus_sign()]
    return sympy.Add(*(x for x in terms if not x.could_extract_minus_sign())), sympy.Add(*taken)


def _looked_up(row: sympy.Expr, values: Sequence[float] | np.ndarray, first: int = 0) -> sympy.Expr:
    if len(values) == 1:
        return sympy.Float(values[0], 17)
    half = len(values) // 2
    later, earlier = (
        _looked_up(row, values[half:], first + half),
        _looked_up(row, values[:half], first),
    )
    return choose(atleast(row - first - half), later, earlier)


def _node(kind: int, *children: Any) -> Any:
    node = libsbml.ASTNode(kind)
    for child in children:
        node.addChild(child)
    return node


def _real(value: float) -> Any:
    node = libsbml.ASTNode(libsbml.AST_REAL)
    node.setValue(float(value))
    return node
