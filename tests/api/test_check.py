import json

import pytest

import dedl

MODEL = """\
equations:
  C: rate*(t > 1 and t < 1 + dur) - k*max(C - 2, 0) + heaviside((t - 30)/6) + floor(t/24)
parameters: {k: [0.1, 9], dur: 1/2, rate: 40}
conditions: [weight]
initial: {C: 2*weight}
doses: [{into: C, amount: AMT}]
"""
DATA = """\
ID,Time (h),AMT,weight,C (mg/L),colour
a,0,5,70,,red
a,1,,70,3.5,red
a,2,,70,<0.2,red
b,0,,50,1,red
b,4,,50,0.5,red
"""


@pytest.fixture
def files(folder):
    (folder / "model.yaml").write_text(MODEL)
    (folder / "data.csv").write_text(DATA)


def test_check_shows_how_both_files_were_read(run, files):
    status, out, _ = run("check model.yaml data.csv --json")
    found = json.loads(out)
    assert status == 0 and found == dedl.check("model.yaml", "data.csv")
    model, data = found["model"], found["data"]
    assert model["parameters"]["k"] == {"range": [0.1, 9]}
    assert [(s["kind"], s["where"], s["time"]) for s in model["switches"]] == [
        ("jump", "t = 1", 1), ("jump", "t = 1.5", 1.5), ("jump", "t = 30", 30),
        ("kink", "C = 2", None), ("jump", "t/24 is a whole number", None),
    ]  # fmt: skip
    assert (data["time"]["column"], data["time"]["unit"]) == ("Time (h)", "h")
    assert [column["role"] for column in data["columns"]] == [
        "experiment", "time", "dose", "condition", "measured", "ignored",
    ]  # fmt: skip
    first = data["experiments"][0]
    assert [first[key] for key in ("name", "values", "doses", "censored")] == ["a", 2, 1, 1]
    status, out, _ = run("check model.yaml data.csv")
    assert all(text in out for text in ("k*max(C - 2, 0)", "C = 2*weight", "weight = 50", "colour"))


def test_check_needs_no_data_and_says_what_would_stop_a_fit(run, folder):
    assert dedl.check("lorenz")["data"] is None
    (folder / "short.csv").write_text("t,x\n0,1\n1,2\n")
    status, out, _ = run("check model.yaml short.csv")
    assert status == 0 and "cannot be fitted: too few points" in out


def test_doubts_about_the_data_are_among_the_warnings_of_a_fit(folder):
    (folder / "model.yaml").write_text("equations: {x: -k*x}\nparameters: {k: [0, 9]}")
    rows = [f"{who},{t},{size * 0.5**t}" for who, size in [(1, 5), (2, 9)] for t in range(5)]
    (folder / "data.csv").write_text("\n".join(["mouse,t,x", *rows]))
    (doubt,) = dedl.check("model.yaml", "data.csv")["warnings"]
    fit = dedl.estimate("model.yaml", "data.csv")
    assert "mouse" in doubt and fit.warnings[0] == fit.to_dict()["warnings"][0] == doubt


@pytest.mark.parametrize(
    ("noise", "last", "said"),
    [
        ("lognormal", -1, "cannot give a negative value"),
        ("{correlated: true}", 1, "cannot show how its noise is correlated"),
        ("poisson", 1.5, "not whole numbers"),
    ],
)
def test_check_says_what_a_fit_would_of_the_noise(folder, noise, last, said):
    (folder / "data.csv").write_text(f"t,x\n0,9\n1,4\n2,2\n3,{last}\n")
    model = folder / "model.yaml"
    assert dedl.check(model, "data.csv")["warnings"] == []
    model.write_text(f"{model.read_text()}noise: {{x: {noise}}}\n")
    (warning,) = dedl.check(model, "data.csv")["warnings"]
    assert said in warning
