"""Build text in the model language from the mathematics of SBML and PEtab."""

import math
import re
from collections.abc import Callable, Iterable, Sequence
from itertools import pairwise
from operator import eq, ge, gt, le, lt, ne
from typing import NamedTuple

from dedl.errors import InputError

SUM, PRODUCT, POWER, ATOM = range(4)  # how tightly a term holds together
NAME = re.compile(r"(?<![\w.])[A-Za-z_]\w*(?![\w(])")  # but not a function's
NUMBER = re.compile(r"(?<![\w.])\d+\.?\d*(?:e[+-]?\d+)?")
KEYWORDS = frozenset({"t", "and", "or", "not", "steady"})

# A term past these becomes a definition of its own, so that none meets the parser's limits.
_LONGEST, _DEEPEST, _WIDEST = 1000, 30, 15

_DIRECT = {
    "abs", "exp", "ln", "log2", "log10", "sqrt", "sign", "floor", "ceil", "factorial",
    "sin", "cos", "tan", "cot", "sec", "csc", "sinh", "cosh", "tanh", "coth", "sech", "csch",
    "arcsin", "arccos", "arctan", "arcsinh", "arccosh", "arctanh",
}  # fmt: skip
_OF_RECIPROCAL = {
    "arccot": "arctan", "arcsec": "arccos", "arccsc": "arcsin",
    "arccoth": "arctanh", "arcsech": "arccosh", "arccsch": "arcsinh",
}  # fmt: skip
_RELATIONS = {
    "eq": ("==", eq), "neq": ("!=", ne), "gt": (">", gt), "lt": ("<", lt), "geq": (">=", ge),
    "leq": ("<=", le),
}  # fmt: skip
_NOT_FINITE = {"1/0": math.inf, "-1/0": -math.inf, "0/0": math.nan}


class Term(NamedTuple):
    text: str
    binding: int = ATOM
    depth: int = 0
    is_truth: bool = False  # its value is 1 or 0

    def within(self, binding: int) -> str:
        return self.text if self.binding >= binding else f"({self.text})"


TRUE, FALSE = Term("1", is_truth=True), Term("0", is_truth=True)


def constant(value: float) -> Term:
    if not math.isfinite(value):
        return Term({math.inf: "1/0", -math.inf: "-1/0"}.get(value, "0/0"), SUM)
    return Term(repr(float(value)).removesuffix(".0"), SUM if math.copysign(1, value) < 0 else ATOM)


def grouped(value: float | str) -> str:
    """A number or an expression, safe to put anywhere in another."""
    if not isinstance(value, str):
        return constant(value).within(ATOM)
    return value if value.isidentifier() else f"({value})"


def names_in(text: object) -> set[str]:
    return set(NAME.findall(text)) if isinstance(text, str) else set()


class Writer:
    """Applies operators, by their names in MathML, and keeps the definitions that it makes."""

    def __init__(self, taken: Iterable[str]) -> None:
        self.taken = {*taken, *KEYWORDS}
        self.define: dict[str, str] = {}
        self._parts: dict[str, str] = {}

    def fresh(self, name: str) -> str:
        while name in self.taken:
            name += "_"
        self.taken.add(name)
        return name

    def apply(self, operator: str, terms: Sequence[Term]) -> Term:
        if operator in _DIRECT | _OF_RECIPROCAL.keys():
            _expect(operator, terms, 1)
            if operator in _OF_RECIPROCAL:
                return self._call(_OF_RECIPROCAL[operator], [self._divide(TRUE, terms[0])])
            return self._call(operator, terms)
        if operator in _RELATIONS:
            return self._gather("and", [self._compare(operator, *x) for x in pairwise(terms)])
        if operator in ("plus", "times", "and", "or", "max", "min", "xor"):
            return self._gather(operator, terms)
        if operator == "piecewise":
            return self._piecewise(terms)
        if operator == "minus" and len(terms) == 1:
            return self._made(f"-{terms[0].within(PRODUCT)}", SUM, terms)
        if operator == "not":
            _expect(operator, terms, 1)
            return self._call("not", [self.truth(terms[0])])._replace(is_truth=True)
        binary: dict[str, Callable[[Term, Term], Term]] = {
            "minus": lambda a, b: self._made(f"{a.text} - {b.within(PRODUCT)}", SUM, terms),
            "divide": self._divide,
            "power": lambda a, b: self._made(f"{a.within(ATOM)}^{b.within(ATOM)}", POWER, terms),
            "root": lambda degree, x: self.apply("power", [x, self._divide(TRUE, degree)]),
            "log": self._logarithm,
            "quotient": self._quotient,
            "rem": lambda a, b: self.apply(
                "minus", [a, self.apply("times", [b, self._quotient(a, b)])]
            ),
            "implies": lambda a, b: self.apply("or", [self.apply("not", [a]), b]),
        }
        if operator not in binary:
            raise InputError(f"the function '{operator[:40]}' is not known.")
        _expect(operator, terms, 2)
        return binary[operator](*terms)

    def truth(self, term: Term) -> Term:
        return term if term.is_truth else self.apply("neq", [term, FALSE])

    def _made(self, text: str, binding: int, parts: Sequence[Term], levels: int = 2) -> Term:
        depth = levels + max(part.depth for part in parts)
        if len(text) <= _LONGEST and depth <= _DEEPEST:
            return Term(text, binding, depth)
        if text not in self._parts:
            self._parts[text] = self.fresh(f"part{len(self._parts) + 1}")
            self.define[self._parts[text]] = text
        return Term(self._parts[text])

    def _call(self, name: str, terms: Sequence[Term]) -> Term:
        text = f"{name}({', '.join(term.text for term in terms)})"
        return self._made(text, ATOM, terms, 3 + len(terms))

    def _logic(self, text: str, terms: Sequence[Term]) -> Term:
        return self._made(f"({text})", ATOM, terms, 7)._replace(is_truth=True)

    def _compare(self, relation: str, a: Term, b: Term) -> Term:
        sign, holds = _RELATIONS[relation]
        if a.text in _NOT_FINITE and b.text in _NOT_FINITE:  # the model would take their difference
            return TRUE if holds(_NOT_FINITE[a.text], _NOT_FINITE[b.text]) else FALSE
        return self._logic(f"{a.text} {sign} {b.text}", [a, b])

    def _divide(self, a: Term, b: Term) -> Term:
        return self._made(f"{a.within(PRODUCT)}/{b.within(POWER)}", PRODUCT, [a, b])

    def _logarithm(self, base: Term, x: Term) -> Term:
        if base.text in ("2", "10"):
            return self._call(f"log{base.text}", [x])
        return self._divide(self._call("ln", [x]), self._call("ln", [base]))

    def _quotient(self, a: Term, b: Term) -> Term:
        """Rounded towards zero."""
        ratio = self._divide(a, b)
        up, down = self._call("ceil", [ratio]), self._call("floor", [ratio])
        return self._piecewise([up, self.apply("lt", [ratio, FALSE]), down])

    def _gather(self, operator: str, terms: Sequence[Term]) -> Term:
        if operator in ("and", "or", "xor"):
            terms = [self.truth(term) for term in terms]
        if not terms and operator in ("max", "min"):
            raise InputError(f"{operator} needs an argument.")
        if len(terms) < 2:
            return terms[0] if terms else TRUE if operator in ("times", "and") else FALSE
        most = 2 if operator == "xor" else _WIDEST
        if len(terms) > most:
            groups = [terms[i : i + most] for i in range(0, len(terms), most)]
            return self._gather(operator, [self._gather(operator, group) for group in groups])
        if operator == "plus":
            text = " + ".join(term.text for term in terms).replace(" + -", " - ")
            if len(text) > 3 * _LONGEST:
                text = " + ".join(term.within(PRODUCT) for term in terms)
            return self._made(text, SUM, terms)
        if operator == "times":
            texts = [term.within(PRODUCT) for term in terms]
            if sum(text.count("*") + text.count("/") + 1 for text in texts) > 3 * _WIDEST:
                texts = [term.within(POWER) for term in terms]
            return self._made("*".join(texts), PRODUCT, terms)
        if operator == "xor":
            return self.apply("neq", terms)
        if operator in ("and", "or"):
            return self._logic(f" {operator} ".join(term.text for term in terms), terms)
        return self._call(operator, terms)

    def _piecewise(self, terms: Sequence[Term]) -> Term:
        if len(terms) < 2:
            return terms[0] if terms else FALSE
        if len(terms) > _WIDEST:
            terms = [*terms[: _WIDEST - 1], self._piecewise(terms[_WIDEST - 1 :])]
        parts = [self.truth(term) if i % 2 else term for i, term in enumerate(terms)]
        is_truth = all(term.is_truth for term in parts)
        return self._call("piecewise", parts)._replace(is_truth=is_truth)


def _expect(operator: str, terms: Sequence[Term], count: int) -> None:
    if len(terms) != count:
        raise InputError(f"{operator} takes {count} argument(s), not {len(terms)}.")
