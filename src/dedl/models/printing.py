"""A parsed expression as text in the model language, which parses back to the same values."""

from collections.abc import Mapping

import sympy
from sympy.printing.precedence import PRECEDENCE
from sympy.printing.str import StrPrinter

_AS_WRITTEN = {"step": "heaviside", "absolute": "abs", "power": "pow"}


def as_text(expression: sympy.Expr, called: Mapping[sympy.Expr, str]) -> str:
    """`called` gives the name of each symbol."""
    return _Printer(called).doprint(expression)


def as_relation(difference: sympy.Expr, operator: str, called: Mapping[sympy.Expr, str]) -> str:
    """`difference` against zero, with its negative terms moved across, as in t > 5."""
    terms = sympy.Add.make_args(difference)
    left = sympy.Add(*(term for term in terms if not _is_negative(term)))
    right = sympy.Add(*(-term for term in terms if _is_negative(term)))
    if left.is_Number:
        left, right, operator = right, left, operator.replace(">", "<")
    return f"{as_text(left, called)} {operator} {as_text(right, called)}"


def _is_negative(term: sympy.Expr) -> bool:
    return bool(term.as_coeff_Mul()[0] < 0)


class _Printer(StrPrinter):
    def __init__(self, called: Mapping[sympy.Expr, str]) -> None:
        super().__init__()
        self.called = called

    def _print(self, expr: sympy.Basic, **options: object) -> str:
        # By name, SymPy would take our exp or floor for its own.
        if isinstance(expr, sympy.Function):
            return self._call(type(expr).__name__, expr.args)
        return super()._print(expr, **options)

    def _call(self, name: str, arguments: tuple[sympy.Expr, ...]) -> str:
        if name in ("above", "atleast"):
            return f"({as_relation(arguments[0], '>' if name == 'above' else '>=', self.called)})"
        texts = [self._print(argument) for argument in arguments]
        if name == "choose":
            return f"piecewise({texts[1]}, {texts[0]}, {texts[2]})"
        if name == "lgamma":
            return f"log(factorial({self._print(arguments[0] - 1)}))"
        return f"{'max' if name == 'maximum' else _AS_WRITTEN.get(name, name)}({', '.join(texts)})"

    def _as_ordered_terms(self, expr: sympy.Expr, order: str | None = None) -> list[sympy.Expr]:
        return sorted(super()._as_ordered_terms(expr, order), key=_is_negative)

    def _print_Symbol(self, expr: sympy.Symbol) -> str:
        return self.called[expr]

    def _print_Float(self, expr: sympy.Float) -> str:
        return f"{float(expr):.15g}"

    def _print_Pow(self, expr: sympy.Pow, rational: bool = False) -> str:
        if expr.exp in (sympy.S.Half, -sympy.S.Half, -1):
            return super()._print_Pow(expr, rational)
        base, exponent = (self.parenthesize(part, PRECEDENCE["Pow"]) for part in expr.args)
        return f"{base}^{exponent}"
