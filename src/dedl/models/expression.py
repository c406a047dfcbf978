"""A parser for the arithmetic of model files. It builds SymPy trees and executes nothing."""

import math
import re
from collections.abc import Mapping

import sympy

from dedl.errors import InputError, suggest
from dedl.models.functions import BINARY, COMPARISONS, UNARY, VARIADIC, power

MAX_LENGTH = 20_000
MAX_DEPTH = 60
MAX_TERMS = 1000
MAX_FACTORS = 50
MAX_ARGUMENTS = 16
MAX_EXPONENT = 1000

_TOKEN = re.compile(
    r"(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?)"
    r"|(?P<symbol>\*\*|[<>=!]=|[-+*/^(),<>])"
    r"|(?P<name>(?:(?![=!]=)[^-+*/^(),<>\s])+)"
)
_TYPESET_OPERATORS = str.maketrans(
    {
        "−": "-",
        "–": "-",
        "×": "*",
        "·": "*",
        "⋅": "*",
        "∗": "*",
        "÷": "/",
        "²": "^2",
        "³": "^3",
        "≤": "<=",
        "≥": ">=",
    }
)
_FUNCTIONS = UNARY | BINARY | VARIADIC | {"pow": lambda base, exponent: _raised(base, exponent)}
_REMEDIES = {"e": "For Euler's number, write exp(1).", "time": "Time is called t."}


def parse(text: str, names: Mapping[str, sympy.Expr]) -> sympy.Expr:
    """The expression in `text`, with each name replaced by what `names` gives for it."""
    if len(text) > MAX_LENGTH:
        raise InputError(f"the expression is longer than the limit of {MAX_LENGTH} characters.")
    constants = dict.fromkeys(("pi", "π"), number(math.pi))
    return _Parser(text.translate(_TYPESET_OPERATORS), {**constants, **names}).whole()


def number(value: float) -> sympy.Expr:
    if not math.isfinite(value):
        raise InputError("a constant is infinite, undefined or too large. Check the numbers.")
    if value == int(value) and abs(value) <= MAX_EXPONENT:
        return sympy.Integer(int(value))
    return sympy.Float(value, 17)


def _folded(expression: sympy.Expr) -> sympy.Expr:
    """Reduce constants to doubles at once: exact arithmetic on 9**9**9 would never end."""
    if expression.has(sympy.zoo, sympy.nan, sympy.I):
        raise InputError("it divides by zero or leaves the real numbers. Check the numbers.")
    constants = [part for part in expression.atoms(sympy.Number, sympy.Pow) if part.is_number]
    doubles = {part: _double(part) for part in constants if abs(part) != sympy.S.Half}
    folded = expression.xreplace(doubles)
    return _double(folded) if folded.is_number else folded


def _double(constant: sympy.Expr) -> sympy.Expr:
    value = complex(constant)
    return number(math.nan if value.imag else value.real)


def _raised(base: sympy.Expr, exponent: sympy.Expr) -> sympy.Expr:
    if not exponent.is_number:
        return power(base, exponent)
    if abs(exponent) > MAX_EXPONENT:
        raise InputError(f"the exponent {float(exponent):g} is over the limit of {MAX_EXPONENT}.")
    return _folded(base**exponent)


def _height(expression: sympy.Basic) -> int:
    return 1 + max(map(_height, expression.args), default=0)


def _limit_depth(depth: int) -> None:
    if depth > MAX_DEPTH:
        raise InputError(f"the expression nests deeper than the limit of {MAX_DEPTH} levels.")


class _Parser:
    """Recursive descent, with Python's precedence and `^` as a power."""

    def __init__(self, text: str, names: Mapping[str, sympy.Expr]) -> None:
        self.tokens = [(match.lastgroup, match.group()) for match in _TOKEN.finditer(text)][::-1]
        self.names = names
        self.depth = 0

    def whole(self) -> sympy.Expr:
        expression = self.either()
        if self.tokens:
            raise self.unexpected("an operator such as *")
        return expression

    def take(self, *symbols: str) -> str | None:
        return self.tokens.pop()[1] if self.tokens and self.tokens[-1][1] in symbols else None

    def unexpected(self, wanted: str) -> InputError:
        found = f"'{self.tokens[-1][1][:40]}'" if self.tokens else "the end"
        remedy = " Write decimals with a point." if found == "','" else ""
        return InputError(f"expected {wanted}, but found {found}.{remedy}")

    def either(self) -> sympy.Expr:
        """A truth is 1 or 0, so logic is arithmetic."""
        terms = [self.both()]
        while self.take("or"):
            terms.append(self.both())
        return _folded(1 - sympy.Mul(*(1 - term for term in terms))) if terms[1:] else terms[0]

    def both(self) -> sympy.Expr:
        terms = [self.comparison()]
        while self.take("and"):
            terms.append(self.comparison())
        return _folded(sympy.Mul(*terms)) if terms[1:] else terms[0]

    def comparison(self) -> sympy.Expr:
        left, links = self.sum(), []
        while operator := self.take(*COMPARISONS):
            right = self.sum()
            links.append(COMPARISONS[operator](left, right))
            left = right
        return _folded(sympy.Mul(*links)) if links else left

    def sum(self) -> sympy.Expr:
        terms = [self.product()]
        while sign := self.take("+", "-"):
            terms.append(self.product() if sign == "+" else -self.product())
            if len(terms) > MAX_TERMS:
                raise InputError(f"a sum has more than the limit of {MAX_TERMS} terms.")
        return _folded(sympy.Add(*terms)) if len(terms) > 1 else terms[0]

    def product(self) -> sympy.Expr:
        factors = [self.signed()]
        while operator := self.take("*", "/"):
            factors.append(self.signed() if operator == "*" else _folded(1 / self.signed()))
            if len(factors) > MAX_FACTORS:
                raise InputError(f"a product has more than the limit of {MAX_FACTORS} factors.")
        return _folded(sympy.Mul(*factors)) if len(factors) > 1 else factors[0]

    def signed(self) -> sympy.Expr:
        self.depth += 1
        _limit_depth(self.depth)
        sign = self.take("+", "-")
        value = self.signed() if sign else self.raised()
        _limit_depth(_height(value))  # min(a*x + 1, ...) opens one bracket, but several levels
        self.depth -= 1
        return -value if sign == "-" else value

    def raised(self) -> sympy.Expr:
        base = self.atom()
        return _raised(base, self.signed()) if self.take("**", "^") else base

    def atom(self) -> sympy.Expr:
        if self.take("("):
            inner = self.either()
            self.close()
            return inner
        if not self.tokens or self.tokens[-1][0] == "symbol":
            raise self.unexpected("a number, a name or '('")
        kind, text = self.tokens.pop()
        if kind == "number":
            return number(float(text))
        if not text.isidentifier():
            remedy = "Use only + - * / ** ^ ( ) and comparisons such as >=."
            raise InputError(f"'{text[:40]}' is not a name or a number. {remedy}")
        if self.take("("):
            return self.call(text)
        if text not in self.names:
            remedy = _REMEDIES.get(text) or suggest(text[:40], self.names)
            raise InputError(f"unknown name '{text[:40]}'. {remedy}")
        return self.names[text]

    def close(self) -> None:
        if not self.take(")"):
            raise self.unexpected("')' or an operator")

    def call(self, name: str) -> sympy.Expr:
        if name not in _FUNCTIONS:
            hint = f"To multiply, write {name}*(...)." if name in self.names else None
            raise InputError(
                f"unknown function '{name[:40]}'. {hint or suggest(name[:40], _FUNCTIONS)}"
            )
        arguments = [self.either()]
        while self.take(","):
            arguments.append(self.either())
        self.close()
        fewest, most = (1, 1) if name in UNARY else (2, MAX_ARGUMENTS if name in VARIADIC else 2)
        if not fewest <= len(arguments) <= most:
            wanted = str(fewest) if fewest == most else f"{fewest} to {most}"
            raise InputError(f"{name} takes {wanted} argument(s), not {len(arguments)}.")
        return _folded(_FUNCTIONS[name](*arguments))
