"""The parser, against Python's own arithmetic and finite differences."""

import math
import random

import numpy as np
import pytest

from dedl.errors import InputError
from dedl.models.expression import MAX_FACTORS, MAX_TERMS, parse
from dedl.models.folding import MAX_DEPTH
from dedl.models.functions import UNARY
from dedl.models.model import Model
from dedl.models.printing import as_text

PLAIN = {
    **{name: getattr(math, name.replace("arc", "a"), None) for name in UNARY},
    "ln": math.log,
    "abs": abs,
    "min": min,
    "max": max,
    "pow": math.pow,
    "atan2": math.atan2,
    "pi": math.pi,
    "cot": lambda x: 1 / math.tan(x),
    "sec": lambda x: 1 / math.cos(x),
    "csc": lambda x: 1 / math.sin(x),
    "coth": lambda x: 1 / math.tanh(x),
    "sech": lambda x: 1 / math.cosh(x),
    "csch": lambda x: 1 / math.sinh(x),
    "factorial": lambda x: math.gamma(x + 1),
    "sign": lambda x: float(np.sign(x)),
    "heaviside": lambda x: float(np.heaviside(x, 0.5)),
}


def linearized(text, x, a=1.3, t=0.4):
    model = Model({"x": text}, {"a": (-9.0, 9.0)})
    return [part.item() for part in model.linearize(t, np.array([x]), np.array([a]))]


def in_python(text, x, a=1.3, t=0.4):
    return float(eval(text.replace("^", "**"), {**PLAIN, "x": x, "a": a, "t": t}))


def assert_agrees_with_python(text, x, a=1.3, h=1e-6):
    value, by_x, by_a = linearized(text, x, a)
    assert value == pytest.approx(in_python(text, x, a), rel=1e-10, abs=1e-12), text
    for slope, dx, da in [(by_x, h, 0), (by_a, 0, h)]:
        difference = in_python(text, x + dx, a + da) - in_python(text, x - dx, a - da)
        assert slope == pytest.approx(difference / (2 * h), rel=1e-4, abs=1e-6), text


def random_text(rng, depth):
    if depth == 0:
        return rng.choice(["x", "x", "a", "t", "pi", "2", "3", "0.5", "1e-1", ".25"])
    left, right = random_text(rng, depth - 1), random_text(rng, rng.randrange(depth))
    return rng.choice(
        [
            f"{left} {rng.choice('+-*/')} {right}",
            f"({left}){rng.choice('+-*/')}({right})",
            f"-{left}",
            f"({left}){rng.choice(['^', '**'])}{rng.choice(['2', '-1', '3', '0.5', 'a', '-a'])}",
            f"{rng.choice(['sin', 'exp', 'tanh', 'abs', 'sqrt', 'log', 'atan'])}({left})",
            f"{rng.choice(['min', 'max', 'atan2'])}({left}, {right} + 0.0123)",
        ]
    )


def test_random_expressions_agree_with_python():
    rng, checked = random.Random(0), 0
    while checked < 150:
        text, x = random_text(rng, 3), rng.uniform(0.2, 2)
        try:
            ordinary = 1e-6 < abs(in_python(text, x)) < 1e3
        except (ArithmeticError, ValueError, TypeError):
            continue
        if ordinary:
            assert_agrees_with_python(text, x)
            checked += 1


def test_a_printed_expression_parses_back_to_the_same_values():
    rng, checked = random.Random(3), 0
    while checked < 80:
        forms = ["{}", "piecewise({}, {}, factorial(x))", "({})/0.5 + mod(x, 0.3)*({})"]
        text = rng.choice(forms).format(random_text(rng, 3), random_condition(rng, 1))
        try:
            model = Model({"x": text}, {"a": (-9.0, 9.0)})
            printed = as_text(model.rates[0], {v: k for k, v in model.names.items()})
        except InputError:
            continue
        with np.errstate(all="ignore"):
            both = [Model({"x": each}, model.parameters) for each in (text, printed)]
            values = [each(0.4, np.array([0.7]), np.array([1.3])) for each in both]
        assert values[1] == pytest.approx(values[0], rel=1e-9, nan_ok=True), (text, printed)
        checked += 1


@pytest.mark.parametrize("text", ["(x == 1989)", "a*(x == 3)", "(x >= 3)"])
def test_an_equality_is_printed_as_one(text):
    model = Model({"x": text}, {"a": (-9.0, 9.0)})
    assert as_text(model.rates[0], {v: k for k, v in model.names.items()}) == text


def test_random_text_is_parsed_or_refused():
    rng, parsed = random.Random(1), 0
    pieces = [*"x0129+-*/^(),. '[]_;\\\0", "**", "exp(", "max(", "sqrt(", "1e308", "γ", "²", "e"]
    for _ in range(3000):
        text = "".join(rng.choices(pieces, k=rng.randint(0, 7)))
        try:
            (expression,) = Model({"x": text}).expressions
        except InputError:
            continue
        assert {str(symbol) for symbol in expression.free_symbols} <= {"x_0"}
        parsed += 1
    assert 50 < parsed < 1500


@pytest.mark.parametrize("name", [name for name in UNARY if name != "not"])
def test_each_function_and_its_derivative(name):
    x = 1.1 if "cosh" in name else 0.3
    assert_agrees_with_python(f"{name}(a*x) + {name}({x})", x)


@pytest.mark.parametrize(
    ("text", "value"),
    [("-2^2", -4), ("2^3^2", 512), ("2^-1", 0.5), ("8/2/2", 2), ("1-2-3", -4), ("2×3² − 1", 17)]
    + [("pow(2, 10)", 1024), ("min(3, 1, 2) + max(4, 6, 5)", 7), ("cos(π)", -1), ("1/3", 1 / 3)]
    + [("2²³", 2**23), ("10⁻²", 0.01), ("mod(-1, 3)", 2), ("floor(-0.5) + ceil(0.5)", 0)],
)
def test_constants(text, value):
    assert float(parse(text, {})) == value


@pytest.mark.parametrize(
    "text", ["abs(x)", "(x/2/0.5)^2", "x^a", "x*sqrt(x)", "max(x, 0)^2", "x^a/(1 + x^a)"]
)
def test_derivatives_exist_at_zero(text):
    assert linearized(text, 0.0) == [0, 0, 0]


def random_condition(rng, depth):
    if depth == 0:
        left, right = rng.sample(["x", "a", "1", "x + a", "2*x", "floor(x/2)"], 2)
        return f"{left} {rng.choice(['<', '<=', '>', '>=', '==', '!='])} {right}"
    left, right = random_condition(rng, depth - 1), random_condition(rng, rng.randrange(depth))
    forms = ["{} and {}", "{} or {}", "({}) and ({})", "not({}) or {}", "not {} and {}"]
    return rng.choice([*forms, "0 <= x < 2 or {1}"]).format(left, right)


def test_random_logic_agrees_with_python_also_at_ties():
    rng = random.Random(2)
    for _ in range(60):
        text = random_condition(rng, 2)
        model = Model({"x": f"piecewise(5, {text}, 7)"}, {"a": (-9.0, 9.0)})
        for x, a in [(0, 0), (1, 1), (1, 0), (2, 1), (-1, 2), (0.5, 1)]:
            expected = 5 if in_python(text, x, a) else 7
            assert model(0, np.array([x], float), np.array([a], float)) == [expected], text


@pytest.mark.parametrize(
    ("x", "expected"), [(2, [2.6, 1.3, 2]), (0.5, [0.25, 1, 0]), (-1, [0, 0, 0])]
)
def test_piecewise_takes_the_first_branch_that_holds(x, expected):
    assert linearized("piecewise(a*x, x > 1, x^2, x > 0)", x) == pytest.approx(expected)


def test_a_switch_at_a_calendar_year_does_not_overflow():
    assert linearized("1/(1 + exp(-0.5*(t - 2000)))", 0.0, t=2000.0)[0] == 0.5


def test_a_product_of_many_integers_stays_a_double():
    assert_agrees_with_python("sqrt(997*991*983*977*971*967*953*947*x)/1e12", 0.7)


def test_any_identifier_is_a_name():
    names = ["lambda", "gamma", "S", "I", "N", "E", "NO", "γ", "exp", "x_0", "pi", "None"]
    model = Model({"y": " + ".join(names) + " + exp(0)"}, dict.fromkeys(names, (0.0, 20.0)))
    assert model(0, np.zeros(1), np.arange(12.0)) == [67]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("-gama*x", "Did you mean 'gamma'"),
        ("2x", "an operator such as *"),
        ("gamma(x + 1)", r"write gamma\*"),
        ("-gammax", r"write gamma\*x"),
        ("-gamma*x(t)", r"Write x for x\(t\)"),
        ("x(t - gamma)", "delay equations are not supported"),
        ("x[t-1]", "delay equations are not supported"),
        ("delay(x, 1)", "delay equations are not supported"),
        ("x(1 - x)", r"write x\*"),
        ("gamma(t - 1)", r"write gamma\*"),
        ("piecewise(t < 5, x, 0)", "the condition must be a comparison"),
        ("x and t > 1", "each side of 'and' must be a comparison"),
        ("t > 1 or 2", "each side of 'or' must be a comparison"),
        ("not(x)", "must be a comparison"),
        ("not x", "must be a comparison"),
        ("x > 1 && t > 1", "Write 'and'"),
        ("1 if x > 1 else 0", "Write piecewise"),
        ("t % 2", "Write mod"),
        ("Exp(x)", "Did you mean 'exp'"),
        ("e^x", r"exp\(1\)"),
        ("0,5*x", "decimals with a point"),
        ("log(x, 2)", "takes 1"),
        ("(x", r"expected '\)'"),
        ("", "found the end"),
        ("x/0", "divides by zero"),
        ("sqrt(-1)*x", "real numbers"),
        ("log(0)", "infinite"),
        ("(-8)^(1/3)", "real numbers"),
        ("__import__('os')", "unknown function"),
        ("x.real", "not a name"),
        ("9**9**9", "over the limit"),
        ("((9**999)**999)**999", "too large"),
        ("exp(exp(exp(9)))", "too large"),
        ("(" * 5000 + "x" + ")" * 5000, "nests deeper"),
        ("-" * 5000 + "x", "nests deeper"),
        ("x+" * MAX_TERMS + "x", "terms"),
        ("x*" * MAX_FACTORS + "x", "factors"),
        ("x" * 10**6, "longer than"),
    ],
    ids=lambda value: value[:20],
)
def test_refusals_name_the_cause(text, message):
    with pytest.raises(InputError, match=message):
        Model({"x": text}, {"gamma": 1.0}).compile({})


@pytest.mark.parametrize(("shell", "levels"), [("sin({})", 1), ("max(1 + a*{}, 0)", 3)])
def test_the_deepest_expression_allowed_compiles(shell, levels):
    text = "x"
    for _ in range((MAX_DEPTH - 1) // levels):
        text = shell.format(text)
    with pytest.raises(InputError, match="nests deeper"):
        linearized(shell.format(shell.format(text)), 0.3)
    assert linearized(text, 0.3, a=0.5)[0] == pytest.approx(in_python(text, 0.3, a=0.5))


def test_towers_of_tiny_constants_vanish_at_once():
    assert linearized("((((1/(2*x))^1000)^1000)^1000)^1000", 1.0)[0] == 0
