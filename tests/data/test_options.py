"""--header, --rows and --ignore, with which any table can be read as it stands."""

import pandas as pd
import pytest
import yaml

from dedl.arguments import parse_arguments
from dedl.data.dataset import read_dataset
from dedl.data.reading import Reading
from dedl.data.wanted import Wanted
from dedl.errors import InputError
from dedl.models.model import Model

WANTED = Wanted.of(Model({"x": "-k*x"}, {"k": (0.0, 1.0)}))
ROWS = "0,9\n1,7\n2,5\n3,4\n"


@pytest.fixture
def read(tmp_path):
    def read(source, **options):
        if isinstance(source, str):
            (tmp_path / "data.csv").write_text(source)
            source = tmp_path / "data.csv"
        return read_dataset(source, Reading(**options), WANTED)

    return read


def values(dataset):
    (series,) = dataset.experiments
    return series.values[:, 0].tolist()


@pytest.mark.parametrize(
    ("text", "options", "right"),
    [
        (ROWS, {"header": "t,x"}, [9, 7, 5, 4]),
        (f"a,b\n{ROWS}", {"header": ["t", "x"]}, [9, 7, 5, 4]),
        (f"t,x\n{ROWS}", {"rows": "1:3"}, [9, 7]),
        (f"t,x\n{ROWS}", {"rows": "3:"}, [7, 5, 4]),
        (f"t,x\n{ROWS}", {"rows": ":2,4:"}, [9, 5, 4]),
        (f"0,1\n{ROWS}", {"header": "t,x", "rows": "2:"}, [9, 7, 5, 4]),
    ],
)
def test_names_and_rows_are_taken_as_told(read, text, options, right):
    assert values(read(text, **options)) == right


def test_a_frame_takes_the_options_too(read):
    frame = pd.DataFrame([[0, 9, 1], [1, 7, 2], [2, 5, 3]])
    assert values(read(frame, header="t,x,time", rows="2:", ignore="time")) == [7, 5]


@pytest.mark.parametrize("ignore", ["blq", ["BLQ", "note"], "BLQ, note"])
def test_an_ignored_column_takes_its_warning_with_it(read, ignore):
    text = "t,x,BLQ,note\n0,9,0,\n1,7,0,a\n2,5,1,\n"
    assert "BLQ" in read(text).warnings[0]
    dataset = read(text, ignore=ignore)
    assert not dataset.warnings and values(dataset) == [9, 7, 5]
    assert (dataset.columns[2].header, dataset.columns[2].role) == ("BLQ", "ignored")


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ({"rows": "5:2"}, "rows cannot be '5:2'"),
        ({"rows": "0:2"}, "counted from 1"),
        ({"rows": 760}, "in quotes"),
        ({"header": [1, 2]}, "names of columns"),
        ({"ignore": "y"}, "no column 'y' to ignore"),
    ],
)
def test_a_bad_option_is_named(read, options, said):
    with pytest.raises(InputError, match=said):
        read(f"t,x\n{ROWS}", **options)


@pytest.mark.parametrize(
    "command",
    [
        "check m d",
        "estimate m d --out o",
        "discover d --out o",
        "predict f --times d --out o",
        "simulate m --times d --out o",
    ],
)
def test_every_command_that_reads_data_has_them(command):
    given = parse_arguments(f"{command} --header t,x --rows 2:9 --ignore a --ignore b".split())
    assert given.items() >= {"header": "t,x", "rows": "2:9", "ignore": ["a", "b"]}.items()


def test_a_study_has_them_as_keys():
    from dedl.workflow.config import Study

    study = Study(data="a.csv", header=["t", "x"], rows="2:9", ignore="note")
    assert Reading(**study.part(Reading)) == Reading(header="t,x", rows="2:9", ignore=["note"])
    with pytest.raises(ValueError, match="in quotes"):
        Study(data="a.csv", rows=yaml.safe_load("12:40"))


@pytest.mark.parametrize(
    ("labels", "warned"),
    [
        (["< 50", "< 50", ">= 50", ">= 50"], False),
        (["18-65", "18-65", ">65", ">65"], False),
        (["<5", ">=5", "<5", ">=5"], True),
        (["<5", "<5", "", ""], True),
    ],
)
def test_a_class_of_subjects_is_no_mark_of_censoring(read, labels, warned):
    rows = zip(["a,0,3", "a,1,9", "b,0,4", "b,1,8"], labels, strict=True)
    text = "experiment,t,x,band\n" + "".join(f"{row},{label}\n" for row, label in rows)
    assert any("as a bound" in warning for warning in read(text).warnings) == warned


def test_a_day_and_an_hour_are_not_read_as_an_exponent(read):
    with pytest.raises(InputError, match="0d12"):
        read("t,x\n0d12,9\n1d00,7\n1d12,5\n")
    assert values(read("t,x\n0,9.0d0\n1,7D+00\n2,50d-1\n")) == [9, 7, 5]


def test_a_column_is_in_doubt_where_the_others_have_both_decimal_marks(read):
    text = "t;x;pH\n0,0;1.500;7.1\n0,5;1.250;7.2\n1,0;1.000;7.1\n"
    with pytest.raises(InputError, match="1.5 or 1500"):
        read(text)
    assert values(read(text, decimal="comma")) == [1500, 1250, 1000]
    assert values(read(text.replace("1.000", "0.9"))) == [1.5, 1.25, 0.9]
