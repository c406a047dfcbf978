"""Write a Python module that needs only NumPy and SciPy.

Only parsed trees are printed. A user's name appears as a checked identifier or a string literal.
"""

import keyword
import math
import textwrap
import unicodedata
from collections.abc import Iterable, Mapping
from graphlib import TopologicalSorter
from pathlib import Path
from typing import Any

import sympy
from sympy.printing.str import StrPrinter

from dedl.models.functions import above, atleast, floor, sin, step
from dedl.results.export.features import features_of
from dedl.results.export.standalone import Standalone

_SOLVER = Path(__file__).with_name("solver.py.txt")
_SLIDING = Path(__file__).with_name("sliding.py.txt")
_SMOOTH = """def _regime(t, x, p):
    return x, lambda t, x: rhs(t, x, p), lambda t, x: False, False"""
_LIMITS = """FEWEST_STEPS, MOST_STEPS = 200, 2_000_000
MOST_STALLS = 100  # restarts in a row that gain next to no time"""
_JUMPS: Any = above, atleast, floor, step
_GAMMA = "\nfrom scipy.special import gamma as tgamma"
_OWN = {"t", "x", "p", "np", "inputs", "tgamma", "float", "start", "T0", "SAMPLES", "held"}
_FORMS = {
    "above": "float({0} > 0)",
    "atleast": "float({0} >= 0)",
    "step": "np.heaviside({0}, 0.5)",
    "choose": "({1} if {0} else {2})",
    "tgamma": "tgamma({0})",
    "absolute": "np.abs({0})",
    "atan2": "np.arctan2({0}, {1})",
    **{
        f"a{name}": f"np.arc{name}({{0}})" for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh")
    },
}


class _Printer(StrPrinter):
    def __init__(self, names: Mapping[sympy.Expr, str]) -> None:
        super().__init__()
        self.names = names
        self.held: dict[sympy.Expr, int] = {}  # switches whose levels the solver may hold

    def _print_Symbol(self, symbol: sympy.Expr) -> str:
        return self.names[symbol]

    def _print_Float(self, number: sympy.Expr) -> str:
        return repr(float(number))

    def _print_Pow(self, power: sympy.Expr, rational: bool = True) -> str:
        return super()._print_Pow(power, rational=True)

    def _print_Function(self, call: sympy.Expr) -> str:
        plain = self.unheld(call)
        return f"held.get({self.held[call]}, {plain})" if call in self.held else plain

    def unheld(self, call: sympy.Expr) -> str:
        name, arguments = call.func.__name__, [self._print(part) for part in call.args]
        if name in _FORMS:
            return _FORMS[name].format(*arguments)
        return f"np.{name}({', '.join(arguments)})"

    def _print(self, expression: Any, **settings: Any) -> str:
        if isinstance(expression, sympy.Function):  # ours share their names with SymPy's
            return self._print_Function(expression)
        return super()._print(expression, **settings)


def python_text(system: Standalone) -> str:
    return _Module(system).text()


class _Module:
    def __init__(self, system: Standalone) -> None:
        self.system, self.model = system, system.model
        self.symbols, taken = self.model.names, set(_OWN)
        self.variables = {self.symbols["t"]: "t"}
        for name in (name for name in self.symbols if name != "t"):
            variable = unicodedata.normalize("NFKC", name)  # as Python itself reads it
            variable = variable if variable.isidentifier() else "value"
            while variable in taken or keyword.iskeyword(variable) or variable == "__debug__":
                variable += "_"
            taken.add(variable)
            self.variables[self.symbols[name]] = variable
        self.printer = _Printer(self.variables)
        self.print = self.printer.doprint
        self.definitions = {k: system.written(v) for k, v in self.model.definitions.items()}
        self.rates = [system.written(rate) for rate in self.model.rates]

    def text(self) -> str:
        model, system = self.model, self.system
        shown = [system.shown.get(name, name) for name in model.states]
        numbers = {k: v for k, v in model.initial.items() if isinstance(v, int | float)}
        entries = [f"{k!r}: {float(numbers[k])!r}" for k in model.conditions if k in numbers]
        observed = {name: self.definitions[self.symbols[name]] for name in model.observables}
        remarks = [line for x in system.remarks for line in textwrap.wrap(x, 96)]
        parts = [
            '"""A fitted model. `solve(times)` gives its states, and `rhs(t, x)` their slopes."""',
            "\n".join(f"# {line}" for line in remarks),
            f"import itertools\n\nimport numpy as np\nfrom scipy.integrate import LSODA{_GAMMA}",
            f"STATES = {tuple(shown)!r}\nT0 = {float(system.t0)!r}",
            f"PARAMETERS = {_block(entries, '{}')}",
            *self.inputs(),
            self.start(),
            *self.slopes(observed),
            *self.events(),
            self.function(
                "_features", "Something narrow may be where one changes.", features_of(model)
            ),
            "\n" + self.sizes(),
            _SOLVER.read_text(encoding="utf-8"),
        ]
        code = "\n\n".join(
            ("\n" if part.startswith("def ") else "") + part for part in parts if part
        )
        uses_gamma = code.count("tgamma") > 1
        return code if uses_gamma else code.replace(_GAMMA, "")

    def sizes(self) -> str:
        reference = self.system.reference
        sizes = _block([f"{size:.3g}" for size in reference.sizes], "[]")
        return (
            "# How far each state ranged in the fit, and over what time.\n"
            f"SIZES = np.array({sizes})\n"
            f"SPAN = {reference.span:.3g}\nDEPTH = {reference.depth:g}  # below this share of "
            f"its size, a state's error counts as absolute\n{_LIMITS}"
        )

    def slopes(self, observed: dict[str, sympy.Expr]) -> list[str]:
        """With switches on the states, the solver must hold their levels, and slide along them."""
        in_order, by_name = "The slopes, in the order of STATES.", "What is measured, by name."
        shown = [*self.rates, *observed.values()]
        if not any(self.moves(x.args[0]) for x in self.switches(self.rates, ())):
            rhs = self.function("rhs", in_order, self.rates)
            return [rhs, self.function("observables", by_name, observed), _SMOOTH]
        held = sorted((x for x in self.switches(shown, ()) if self.moves(x.args[0])), key=str)
        self.printer.held = {call: k for k, call in enumerate(held)}
        arguments = [sin(math.pi * x.args[0]) if x.func is floor else x.args[0] for x in held]
        levels = [*map(self.printer.unheld, held)]
        parts = [
            self.function("rhs", in_order, self.rates),
            self.function("_observables", by_name, observed),
            self.function("_arguments", "Each switch changes where its own is zero.", arguments),
            self.function("_levels", "Of the switches.", [], levels, using=held),
            _SLIDING.read_text(encoding="utf-8").rstrip(),
        ]
        self.printer.held = {}
        return parts

    def moves(self, expression: sympy.Expr) -> bool:
        """Whether it varies smoothly with a state."""
        seen, pending = set(), [expression]
        while pending:
            part = pending.pop()
            if part not in seen and not isinstance(part, _JUMPS):
                seen.add(part)
                pending += [self.definitions[part]] if part in self.definitions else part.args
        return any(self.symbols[name] in seen for name in self.model.states)

    def inputs(self) -> list[str]:
        if (inputs := self.system.inputs) is None:
            return []
        names = tuple(self.system.shown.get(name, name) for name in inputs.names)
        rows = [
            repr([t, *row])
            for t, row in zip(inputs.times.tolist(), inputs.values.tolist(), strict=True)
        ]
        body = "SAMPLES[max(np.searchsorted(SAMPLES[:, 0], t, side='right') - 1, 0), 1:]"
        if inputs.interpolate:
            body = "[np.interp(t, SAMPLES[:, 0], column) for column in SAMPLES.T[1:]]"
        return [
            f"INPUTS = {names!r}\nSAMPLES = np.array({_block(rows, '[]')})",
            f'def inputs(t):\n    """The measured inputs."""\n    return {body}',
        ]

    def start(self) -> str:
        model, symbols = self.model, self.symbols
        given = {symbols[k]: model.parse(v) for k, v in model.initial.items() if isinstance(v, str)}
        starts: dict[str, Any] = {name: model.initial[name] for name in model.states}
        given |= {symbols[name]: model.parse(value) for name, value in starts.items()}
        computed = [name for name in model.conditions if symbols[name] in given]
        lines = ["t = T0", *self.steps(given, given)]
        states = ", ".join(self.variables[symbols[name]] for name in model.states)
        more = "".join(f", {name!r}: {self.variables[symbols[name]]}" for name in computed)
        lines.append(f"return np.array([{states}], float), {{**p{more}}}")
        if not computed:
            purpose = "The states at T0, and the constants."
        else:
            purpose = "The states at T0, and the constants with those that are computed."
        return _definition("start(p=PARAMETERS)", purpose, lines)

    def events(self) -> list[str]:
        model = self.model
        whens = [model.parse(event.when) for event in model.events]
        parts, entries = [], []
        for i, event in enumerate(model.events, 1):
            places = {
                model.states.index(k) if k in model.equations else k: v
                for k, v in event.set.items()
            }
            changes = {place: model.parse(text) for place, text in places.items()}
            parts.append(
                self.function(f"_event{i}", "New values, by state's place or name.", changes)
            )
            entries.append(
                f"(_event{i}, {event.at_start}, {event.persistent}, {event.sees_earlier})"
            )
        switches = self.switches(whens, ()) | self.switches(self.rates, model.states)
        extra = ["np.searchsorted(SAMPLES[:, 0], t, side='right')"] if self.system.inputs else []
        return [
            self.function("_triggers", "Whether each event's condition holds.", whens),
            self.function(
                "_switches", "The solver stops where one changes.", sorted(switches, key=str), extra
            ),
            *parts,
            "\n# Changes; fires at the start; persistent; sees earlier events of its instant.\n"
            f"_EVENTS = {_block(entries, '[]')}",
        ]

    def switches(
        self, expressions: Iterable[sympy.Expr], without: Iterable[str]
    ) -> set[sympy.Expr]:
        """The steps in `expressions`, but for those that depend on the names `without`."""
        expressions, definitions = list(expressions), self.definitions
        expressions += [definitions[x] for x in self.needed(expressions, {}) if x in definitions]
        steps = {call for x in expressions for call in x.atoms(*_JUMPS)}
        barred = {self.symbols[name] for name in without}
        return {call for call in steps if barred.isdisjoint(self.needed([call], {}))}

    def function(
        self,
        name: str,
        purpose: str,
        results: Any,
        extra: Iterable[str] = (),
        using: Iterable[sympy.Expr] = (),
    ) -> str:
        """`extra` are results that are printed already, from the expressions `using`."""
        by_name = isinstance(results, dict)
        values = list(results.values() if by_name else results)
        items = [*map(self.print, values), *extra]
        if by_name:
            returned = _block(
                [f"{key!r}: {x}" for key, x in zip(results, items, strict=True)], "{}"
            )
        else:
            returned = f"np.array({_block(items, '[]')}, float)"
        lines, held = self.steps([*values, *using], {}), ", held={}" * bool(self.printer.held)
        if any(isinstance(self.model.initial[k], str) for k in self.model.conditions):
            lines.insert(0, "p = p or start()[1]")
            return _definition(
                f"{name}(t, x, p=None{held})", purpose, [*lines, f"return {returned}"]
            )
        return _definition(
            f"{name}(t, x, p=PARAMETERS{held})", purpose, [*lines, f"return {returned}"]
        )

    def needed(self, expressions: Iterable[sympy.Expr], given: Mapping[Any, Any]) -> list[Any]:
        """The symbols behind `expressions`, each after those that it uses."""
        formulas, uses = self.definitions | dict(given), {}
        pending = sorted({s for x in expressions for s in x.free_symbols}, key=_place, reverse=True)
        while pending:
            if (symbol := pending.pop()) not in uses:
                used = formulas[symbol].free_symbols if symbol in formulas else ()
                uses[symbol] = sorted(used, key=_place)
                pending += uses[symbol]
        return list(TopologicalSorter(uses).static_order())

    def steps(self, expressions: Iterable[sympy.Expr], given: Mapping[Any, Any]) -> list[str]:
        """The lines that give each symbol behind `expressions` its value."""
        model, symbols = self.model, self.symbols
        sources = {symbols[name]: f"x[{i}]" for i, name in enumerate(model.states)}
        sources |= {symbols[name]: f"np.float64(p[{name!r}])" for name in model.conditions}
        sources |= {symbols[name]: f"inputs(t)[{i}]" for i, name in enumerate(model.inputs)}
        formulas = self.definitions | dict(given)
        return [
            f"{self.variables[s]} = {self.print(formulas[s]) if s in formulas else sources[s]}"
            for s in self.needed(expressions, given)
            if s != symbols["t"]
        ]


def _place(symbol: sympy.Expr) -> tuple[int, str]:
    return len(symbol.name), symbol.name


def _block(items: list[str], brackets: str) -> str:
    inner = "".join(f"\n    {item}," for item in items)
    return f"{brackets[0]}{inner}{inner and chr(10)}{brackets[1]}"


def _definition(signature: str, purpose: str, lines: list[str]) -> str:
    body = "\n".join([f'"""{purpose}"""', *lines])
    return f"def {signature}:\n{textwrap.indent(body, '    ')}"
