"""libSBML's trees, as text in the model language."""

import math
from collections.abc import Callable, Mapping
from typing import Any

import libsbml

from dedl.errors import InputError, suggest
from dedl.models.sbml.document import unsupported
from dedl.models.sbml.terms import FALSE, TRUE, Term, Writer, constant

_CONSTANTS = {
    libsbml.AST_NAME_TIME: Term("t"),
    libsbml.AST_NAME_AVOGADRO: constant(6.02214179e23),  # the value that SBML level 3 fixes
    libsbml.AST_CONSTANT_E: constant(math.e),
    libsbml.AST_CONSTANT_PI: constant(math.pi),
    libsbml.AST_CONSTANT_TRUE: TRUE,
    libsbml.AST_CONSTANT_FALSE: FALSE,
}
_OPERATORS = {
    libsbml.AST_PLUS: "plus",
    libsbml.AST_MINUS: "minus",
    libsbml.AST_TIMES: "times",
    libsbml.AST_DIVIDE: "divide",
    libsbml.AST_POWER: "power",
    libsbml.AST_FUNCTION_POWER: "power",
    libsbml.AST_FUNCTION_CEILING: "ceil",
}


class Translator:
    def __init__(
        self,
        model: Any,
        names: Mapping[str, str],
        writer: Writer,
        rate_of: Callable[[str], str],
    ) -> None:
        self.functions = {f.getId(): f for f in model.getListOfFunctionDefinitions()}
        self.names, self.writer, self.rate_of = names, writer, rate_of
        self.has_open_piecewise = False  # one with no 'otherwise'
        self._calls: dict[tuple[str, tuple[Term, ...]], Term] = {}

    def term(self, node: Any, local: Mapping[str, Term]) -> Term:
        """`local` holds a kinetic law's own parameters, or a function's arguments."""
        kind = node.getType()
        if kind == libsbml.AST_NAME:
            return self._named(node.getName(), local)
        if kind in _CONSTANTS:
            return _CONSTANTS[kind]
        if kind == libsbml.AST_REAL_E:  # libSBML multiplies, and loses the last digit
            return constant(float(f"{node.getMantissa():.17f}e{node.getExponent()}"))
        if node.isNumber():
            return constant(node.getValue())
        if kind == libsbml.AST_FUNCTION_DELAY:
            raise unsupported("delays", "Stand a chain of intermediate species in for the delay.")
        terms = [self.term(child, local) for child in _operands(node)]
        if kind == libsbml.AST_FUNCTION:
            return self._called(node.getName(), tuple(terms))
        if kind == libsbml.AST_FUNCTION_RATE_OF:
            if len(terms) != 1 or not terms[0].text.isidentifier():
                raise InputError("rateOf takes one id.")
            return Term(self.rate_of(terms[0].text))
        self.has_open_piecewise |= kind == libsbml.AST_FUNCTION_PIECEWISE and len(terms) % 2 == 0
        return self.writer.apply(_OPERATORS.get(kind) or node.getName() or "lambda", terms)

    def _named(self, name: str, local: Mapping[str, Term]) -> Term:
        if name in local:
            return local[name]
        if name not in self.names:
            raise InputError(f"the model has no '{name[:40]}'. {suggest(name[:40], self.names)}")
        return Term(self.names[name])

    def _called(self, name: str, terms: tuple[Term, ...]) -> Term:
        if (name, terms) not in self._calls:
            function = self.functions.get(name)
            if function is None or function.getBody() is None:
                raise InputError(f"the function '{name[:40]}' has no definition. Add one.")
            formal = [function.getArgument(i).getName() for i in range(function.getNumArguments())]
            if len(formal) != len(terms):
                raise InputError(f"{name} takes {len(formal)} argument(s), not {len(terms)}.")
            bound = dict(zip(formal, terms, strict=True))
            self._calls[name, terms] = self.term(function.getBody(), bound)
        return self._calls[name, terms]


def _operands(node: Any) -> list[Any]:
    """libSBML nests a long sum or product two by two; this lays it flat again."""
    kind, operands, pending = node.getType(), [], [node]
    while pending:
        part = pending.pop()
        if part is node or (
            kind in (libsbml.AST_PLUS, libsbml.AST_TIMES) and part.getType() == kind
        ):
            pending += [part.getChild(i) for i in reversed(range(part.getNumChildren()))]
        else:
            operands.append(part)
    return operands
