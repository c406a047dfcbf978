"""A parser for the arithmetic of model files. It builds SymPy trees and executes nothing."""

import math
import re
from collections.abc import Mapping

import numpy as np
import sympy

from dedl.errors import InputError, suggest
from dedl.models.functions import BINARY, ON_NUMPY, UNARY, VARIADIC, compile_expressions, power

MAX_LENGTH = 20_000
MAX_DEPTH = 40
MAX_EXPONENT = 1000

_TOKEN = re.compile(
    r"(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?)"
    r"|(?P<symbol>\*\*|[-+*/^(),])"
    r"|(?P<name>[^-+*/^(),\s]+)"
)
_TYPESET_OPERATORS = str.maketrans("−–×·⋅÷", "--***/")


def parse(text: str, names: Mapping[str, sympy.Expr]) -> sympy.Expr:
    """The expression in `text`, with each name replaced by what `names` gives for it."""
    if len(text) > MAX_LENGTH:
        raise InputError(f"the expression is longer than the limit of {MAX_LENGTH} characters.")
    return _Parser(text.translate(_TYPESET_OPERATORS), {"pi": number(math.pi), **names}).whole()


def number(value: float) -> sympy.Expr:
    if not math.isfinite(value):
        raise InputError("a constant is infinite, undefined or too large. Check the numbers.")
    if value == int(value) and abs(value) <= MAX_EXPONENT:
        return sympy.Integer(int(value))
    return sympy.Float(value, 17)


def _folded(expression: sympy.Expr) -> sympy.Expr:
    """Reduce a constant to a double at once: exact arithmetic on 9**9**9 would never end."""
    if expression.has(sympy.zoo, sympy.nan, sympy.oo, -sympy.oo, sympy.I):
        raise InputError("it divides by zero or leaves the real numbers. Check the numbers.")
    if expression.free_symbols:
        for constant in expression.atoms(sympy.Number):
            number(float(constant))
        return expression
    if expression.is_Number:
        return number(float(expression))
    try:
        with np.errstate(all="ignore"):
            return number(float(compile_expressions([], [expression], ON_NUMPY)()[0]))
    except (TypeError, OverflowError):
        return number(math.nan)


class _Parser:
    """Recursive descent, with Python's precedence and `^` as a power."""

    def __init__(self, text: str, names: Mapping[str, sympy.Expr]) -> None:
        self.tokens = [(match.lastgroup, match.group()) for match in _TOKEN.finditer(text)][::-1]
        self.names = names
        self.depth = 0

    def whole(self) -> sympy.Expr:
        expression = self.sum()
        if self.tokens:
            raise self.unexpected("an operator such as *")
        return expression

    def take(self, *symbols: str) -> str | None:
        return self.tokens.pop()[1] if self.tokens and self.tokens[-1][1] in symbols else None

    def unexpected(self, wanted: str) -> InputError:
        found = f"'{self.tokens[-1][1][:40]}'" if self.tokens else "the end"
        return InputError(f"expected {wanted}, but found {found}.")

    def sum(self) -> sympy.Expr:
        terms = [self.product()]
        while sign := self.take("+", "-"):
            terms.append(self.product() if sign == "+" else -self.product())
        return _folded(sympy.Add(*terms))

    def product(self) -> sympy.Expr:
        factors = [self.signed()]
        while operator := self.take("*", "/"):
            factors.append(self.signed() if operator == "*" else _folded(1 / self.signed()))
        return _folded(sympy.Mul(*factors))

    def signed(self) -> sympy.Expr:
        self.depth += 1
        if self.depth > MAX_DEPTH:
            raise InputError(f"the expression nests deeper than the limit of {MAX_DEPTH} levels.")
        sign = self.take("+", "-")
        value = self.signed() if sign else self.raised()
        self.depth -= 1
        return -value if sign == "-" else value

    def raised(self) -> sympy.Expr:
        base = self.atom()
        if not self.take("**", "^"):
            return base
        exponent = self.signed()
        if exponent.free_symbols:
            return power(base, exponent)
        if abs(exponent) > MAX_EXPONENT:
            raise InputError(
                f"the exponent {float(exponent):g} is over the limit of {MAX_EXPONENT}."
            )
        return _folded(base**exponent)

    def atom(self) -> sympy.Expr:
        if self.take("("):
            inner = self.sum()
            self.close()
            return inner
        if not self.tokens or self.tokens[-1][0] == "symbol":
            raise self.unexpected("a number, a name or '('")
        kind, text = self.tokens.pop()
        if kind == "number":
            return number(float(text))
        if not text.isidentifier():
            raise InputError(f"'{text[:40]}' is not a name or a number. Use only + - * / ** ^ ( ).")
        if self.take("("):
            return self.call(text)
        if text not in self.names:
            raise InputError(f"unknown name '{text[:40]}'. {suggest(text[:40], self.names)}")
        return self.names[text]

    def close(self) -> None:
        if not self.take(")"):
            raise self.unexpected("')' or an operator")

    def call(self, name: str) -> sympy.Expr:
        functions = UNARY | BINARY | VARIADIC
        if name not in functions:
            hint = f"To multiply, write {name}*(...)." if name in self.names else None
            raise InputError(
                f"unknown function '{name[:40]}'. {hint or suggest(name[:40], functions)}"
            )
        arguments = [self.sum()]
        while self.take(","):
            arguments.append(self.sum())
        self.close()
        fewest, most = (1, 1) if name in UNARY else (2, 2) if name in BINARY else (2, MAX_DEPTH)
        if not fewest <= len(arguments) <= most:
            wanted = str(fewest) if fewest == most else f"{fewest} to {most}"
            raise InputError(f"{name} takes {wanted} argument(s), not {len(arguments)}.")
        return _folded(functions[name](*arguments))
