"""A parsed expression as text in the model language, which parses back to the same values."""

from collections.abc import Mapping, Sequence

import sympy

from dedl.models.functions import atleast

Called = Mapping[sympy.Expr, str]  # the name of each symbol

_AS_WRITTEN = {"step": "heaviside", "absolute": "abs", "power": "pow", "maximum": "max"}


def as_text(expression: sympy.Expr, called: Called) -> str:
    if expression.is_Symbol:
        return called[expression]
    if expression.is_Function:
        return _call(type(expression).__name__, expression.args, called)
    gains, losses = _sides(expression, called)
    return " - ".join([" + ".join(gains), *losses]) if gains else "-" + " - ".join(losses)


def as_relation(difference: sympy.Expr, operator: str, called: Called) -> str:
    """`difference` against zero, with its negative terms moved across, as in t > 5."""
    left, right = (" + ".join(side) or "0" for side in _sides(difference, called))
    if all(term.is_Number for term in sympy.Add.make_args(difference) if _factor(term) > 0):
        left, right, operator = right, left, operator.replace(">", "<")
    return f"{left} {operator} {right}"


def _sides(expression: sympy.Expr, called: Called) -> tuple[list[str], list[str]]:
    """The terms that are added, and those that are subtracted, with a plain number last."""
    gains: list[str] = []
    losses: list[str] = []
    for term in sorted(sympy.Add.make_args(expression), key=lambda term: term.is_Number):
        (losses if _factor(term) < 0 else gains).append(_unsigned(term, called))
    return gains, losses


def _factor(term: sympy.Expr) -> float:
    first = sympy.Mul.make_args(term)[0]
    return float(first) if first.is_Number else 1.0


def _unsigned(term: sympy.Expr, called: Called) -> str:
    size, above, below = abs(_factor(term)), list[str](), list[str]()
    parts = list(sympy.Mul.make_args(term))
    while parts:
        part = parts.pop(0)
        if part.func is atleast and (converse := atleast(-part.args[0])) in parts:
            parts.remove(converse)
            above.append(f"({as_relation(part.args[0], '==', called)})")
        elif not part.is_Number:
            base, exponent = (part.base, float(part.exp)) if part.is_Pow else (part, 1.0)
            text = as_text(base, called)
            if abs(exponent) == 0.5:
                text = f"sqrt({text})"
            else:
                text = text if base.is_Symbol or base.is_Function else f"({text})"
                text += "" if abs(exponent) == 1 else f"^{abs(exponent):.15g}"
            (above if exponent > 0 else below).append(text)
    if 0 < size < 1 and len(f"{1 / size:.15g}") + 4 < len(f"{size:.15g}"):  # x/24, as it was typed
        below.insert(0, f"{1 / size:.15g}")
    elif size != 1:
        above.insert(0, f"{size:.15g}")
    divisor = f"({'*'.join(below)})" if len(below) > 1 else "".join(below)
    return ("*".join(above) or "1") + (divisor and f"/{divisor}")


def _call(name: str, arguments: Sequence[sympy.Expr], called: Called) -> str:
    if name in ("above", "atleast"):
        return f"({as_relation(arguments[0], '>' if name == 'above' else '>=', called)})"
    if name == "delayed":
        time = next(symbol for symbol, own in called.items() if own == "t") - arguments[1]
        return f"{as_text(arguments[0], called)}({as_text(time, called)})"
    if name == "tgamma":
        return f"factorial({as_text(arguments[0] - 1, called)})"
    texts = [as_text(argument, called) for argument in arguments]
    if name == "choose":
        return f"piecewise({texts[1]}, {texts[0]}, {texts[2]})"
    return f"{_AS_WRITTEN.get(name, name)}({', '.join(texts)})"
