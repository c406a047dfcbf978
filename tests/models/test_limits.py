"""Each limit of the manual from both sides, and model files damaged at random."""

import json
import random
import re
from pathlib import Path

import pytest

from dedl.api.checking import checked
from dedl.errors import InputError
from dedl.models.file import read_model, read_text
from dedl.models.model import Model

DRUG = Path(__file__).with_name("drug.yaml").read_text()


def rate(text, rest=""):
    return f"equations:\n  x: {text}\n{rest}"


def section(key, entry, count):
    return rate("-x", f"{key}:\n" + "".join(f"  {entry.format(i)}\n" for i in range(count)))


def doubling(count):
    lines = [f"  d{i + 1}: sin(d{i}) + cos(d{i})\n" for i in range(count)]
    return rate(f"d{count}", "define:\n  d0: x\n" + "".join(lines))


LIMITS = {
    "bytes": (250_000, lambda n: rate("-x").ljust(n, "#")),
    "states": (1000, lambda n: "equations:\n" + "".join(f"  x{i}: 0\n" for i in range(n))),
    "parameters": (1000, lambda n: section("parameters", "k{}: 1", n)),
    "inputs": (1000, lambda n: section("inputs", "- u{}", n)),
    "conditions": (1000, lambda n: section("conditions", "- c{}", n)),
    "definitions": (1000, lambda n: section("define", "d{}: x", n)),
    "observables": (1000, lambda n: section("observables", "y{}: x", n)),
    "doses": (1000, lambda n: section("doses", "- {{into: x, amount: 1, at: {}}}", n)),
    "events": (1000, lambda n: section("events", "- {{when: x > 1, set: {{x: 0}}}}", n)),
    "repeats": (
        10_000,
        lambda n: rate("-x", f"doses: {{into: x, amount: 1, every: 1, count: {n}}}"),
    ),
    "characters": (20_000, lambda n: rate("x +" + "1".rjust(n - 3))),
    "levels": (60, lambda n: rate("sin(" * (n - 1) + "x" + ")" * (n - 1))),
    "terms": (1000, lambda n: rate("+".join("x" * n))),
    "factors": (50, lambda n: rate("*".join("x" * n))),
    "arguments": (16, lambda n: rate(f"max({', '.join('x' * n)})")),
    "exponent": (1000, lambda n: rate(f"x^{n}")),
    "operations": (15, doubling),  # 131,069 of them, and then 262,141
}


@pytest.mark.parametrize("what", LIMITS)
def test_a_limit_is_reached_and_not_passed(what, tmp_path):
    most, make = LIMITS[what]
    path = tmp_path / "model.yaml"
    path.write_text(make(most))
    assert read_model(path).model.states
    path.write_text(make(most + 1))
    with pytest.raises(InputError, match="limit|takes 2 to 16"):
        read_model(path)


@pytest.mark.parametrize(
    "text",
    [
        rate("mod(" * 19 + "x" + ", 0.7)" * 19),
        rate("d9", "define:\n  d0: 9\n" + "".join(f"  d{i + 1}: d{i}^1000\n" for i in range(9))),
        rate("&a " + "x+" * 900 + "x") + "".join(f"  y{i}: *a\n" for i in range(900)),
    ],
    ids=["nesting", "powers", "aliases"],
)
def test_a_short_file_cannot_grow_without_bound(text):
    with pytest.raises(InputError, match="limit|too large|over 250 kB"):
        read_text(text, {})


def test_a_damaged_model_is_read_whole_or_refused():
    rng, pieces, read = random.Random(0), re.findall(r"\w+|\s+|.", DRUG), 0
    for _ in range(800):
        damaged = pieces.copy()
        for _ in range(rng.randint(1, 2)):
            i = rng.randrange(len(damaged))
            new = rng.choice([rng.choice(pieces), rng.choice("&*!|>%@`'\"?\\\x07é"), "", "1e999"])
            damaged[i : i + rng.choice([0, 1, 1, 5])] = [new]
        try:
            model = read_text("".join(damaged), {}).model
        except InputError as error:
            assert re.match(r"line \d+|this is not a model file|there are no equations", str(error))
            continue
        assert Model.restore(json.loads(json.dumps(model.export()))) == model
        assert "Equations" in checked(model, None).summary()
        read += 1
    assert 20 < read < 400
