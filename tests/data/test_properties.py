"""Seeded properties of the reader, and its limits from both sides."""

import io
import random
import zipfile
from datetime import datetime, timedelta

import numpy as np
import openpyxl
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from dedl.data import assembly, dataset, dosing, grid, table, workbook
from dedl.data.reading import Reading
from dedl.data.wanted import Wanted
from dedl.errors import InputError
from dedl.models.model import Model
from dedl.models.parts import Dose

MODEL = Model({"x": "-x", "y": "x"})
START = datetime(2024, 1, 13, 9)
TIMES = {  # how a number of hours is written
    "Time (h)": float,
    "t": float,
    "Elapsed": lambda h: f"{int(h)}:{round(h % 1 * 60):02}:00",
    "TIME": lambda h: f"{int(h)} h {round(h % 1 * 60)} min",
    "Timestamp": lambda h: (START + timedelta(hours=h)).isoformat(),
    "When": lambda h: (START + timedelta(hours=h)).strftime("%d/%m/%Y %H:%M"),
}


@pytest.fixture
def read(tmp_path):
    def read(content, model=MODEL, **options):
        source = content
        if not isinstance(content, pd.DataFrame):
            source = tmp_path / "data"
            source.write_bytes(content if isinstance(content, bytes) else content.encode())
        wanted = Wanted.of(model) if model else Wanted()
        return dataset.read_dataset(source, Reading(**options), wanted)

    return read


def random_runs(rng):
    """By label, rows of (t, x, y) in the order of time."""
    runs = {}
    for label in rng.choice([[""], ["run 2", "run 10"], ["1", "2", "3"]]):
        times = [0, *sorted(rng.sample(range(1, 200), rng.randint(3, 9)))]
        scale = 10 ** rng.randint(-9, 9)
        runs[label] = [[t / 4, rng.gauss(0, scale), float(rng.randint(0, 5000))] for t in times]
        runs[label][rng.randrange(1, len(times))][rng.randint(1, 2)] = np.nan
    return runs


def laid_out(rng, runs):
    """A header and rows, wide or long, with the columns and the rows in any order."""
    time, long = rng.choice([*TIMES]), rng.random() < 0.3
    header = [time, *(["name", "value"] if long else [rng.choice(["x", "X [µm]"]), "y"])]
    rows = []
    for label, run in runs.items():
        for t, x, y in run:
            for cells in [["x", x], ["y", y]] if long else [[x, y]]:
                rows.append([TIMES[time](t), *cells, rng.choice(["ok", "fine"]), label])
    header += ["remark", "experiment"]
    rng.shuffle(rows)
    order = rng.sample(range(5), 5)
    return [[row[i] for i in order if i < 4 or len(runs) > 1] for row in [header, *rows]]


def as_text(rng, rows):
    separator = rng.choice([",", ";", "\t", " ", "|", ", "])
    comma = "," not in separator and rng.random() < 0.5
    missing = rng.choice(["NA", "nan", "n/a", "."] + [""] * (separator != " "))
    quoted = rng.random() < 0.3

    def written(cell):
        if isinstance(cell, float):
            cell = missing if np.isnan(cell) else repr(cell).replace(".", "," if comma else ".")
        return f'"{cell}"' if quoted or (separator == " " and " " in cell) else cell

    end = rng.choice(["", separator]) + rng.choice(["\n", "\r\n", "\n\n"])
    above = rng.choice(["", "Results\n", "# 3 runs\n", f"Gain{separator}50\n\n"])
    text = above + end.join(separator.join(map(written, row)) for row in rows) + end
    return text.encode(rng.choice(["utf-8", "utf-8-sig", "utf-16", "cp1252"]))


def as_workbook(rng, rows):
    book, margin = openpyxl.Workbook(), [None] * rng.randint(0, 2)
    for row in rng.choice([[], [["Results"], []]]) + rows:
        book.active.append(margin + [None if cell != cell else cell for cell in row])
    book.save(content := io.BytesIO())
    return content.getvalue()


def as_frame(rng, rows):
    return pd.DataFrame(rows[1:], columns=rows[0])


@pytest.mark.parametrize(("save", "count"), [(as_text, 200), (as_workbook, 20), (as_frame, 30)])
def test_a_table_saved_in_any_way_reads_back_the_same(read, save, count):
    rng = random.Random(0)
    for _ in range(count):
        runs = random_runs(rng)
        content = save(rng, laid_out(rng, runs))
        found = read(content, time_unit="hours")
        assert [series.label for series in found.experiments] == [*runs], content
        assert all("--time-unit" in warning for warning in found.warnings), content
        for series, rows in zip(found.experiments, runs.values(), strict=True):
            # A workbook keeps 16 digits.
            tolerance = 1e-15 if save is as_workbook else 0
            assert_allclose(np.c_[series.times, series.values], rows, tolerance, err_msg=content)


def test_a_damaged_table_gives_a_clear_error_or_keeps_its_other_rows(read):
    rng, refused = random.Random(1), 0
    for _ in range(400):
        rows = [[i / 2, round(rng.uniform(1, 9), 4), round(rng.uniform(1, 9), 4)] for i in range(8)]
        separator, hit = rng.choice(",;\t "), rng.randrange(8)
        lines = [separator.join(map(str, row)) for row in [["t", "x", "y"], *rows]]
        line, place = lines[hit + 1], rng.randrange(10)
        lines[hit + 1] = line[:place] + rng.choice('\n,;"\t #:-.9ex<%') + line[place + 1 :]
        try:
            (series,) = read("\n".join(lines), rng.choice([MODEL, None])).experiments
        except InputError as error:
            assert "row" in str(error), lines
            refused += 1
            continue
        found = np.c_[series.times, series.values].tolist()
        assert all(row in found for row in rows[:hit] + rows[hit + 1 :]), lines
    assert 100 < refused < 350


@pytest.mark.parametrize(("save", "count"), [(as_text, 300), (as_workbook, 30)])
def test_damaged_bytes_never_give_a_traceback(read, save, count):
    rng, refused = random.Random(2), 0
    for _ in range(count):
        content = bytearray(save(rng, laid_out(rng, random_runs(rng))))
        for _ in range(rng.randint(1, 4)):
            place = rng.randrange(len(content) + 1)
            content[place : place + rng.choice([0, 1, 9])] = rng.choices(b'\n,;"\t #:-.9ex\xff')
        try:
            found = read(bytes(content), rng.choice([MODEL, None]))
        except InputError:
            refused += 1
            continue
        for series in found.experiments:
            assert np.all(np.diff(series.times) >= 0) and not np.isinf(series.values).any()
    assert refused > count / 4


def text_of(rows, columns, separator=","):
    header = ["t", "x", *(f"c{i}" for i in range(columns - 2))]
    return "\n".join(
        separator.join(row) for row in [header, *([f"{i}"] * columns for i in range(rows))]
    )


@pytest.mark.parametrize("separator", [",", " "])
@pytest.mark.parametrize(
    ("module", "name", "limit", "within", "beyond"),
    [
        (grid, "MAX_ROWS", 10, (9, 2), (10, 2)),
        (grid, "MAX_COLUMNS", 10, (3, 10), (3, 11)),
        (grid, "MAX_CELLS", 30, (9, 3), (10, 3)),
        (table, "MAX_BYTES", 39, (9, 2), (10, 2)),
        (dataset, "MAX_STATES", 5, (3, 6), (3, 7)),
        (assembly, "MAX_VALUES", 18, (9, 3), (10, 3)),
    ],
)
def test_limits_from_both_sides(read, monkeypatch, module, name, limit, within, beyond, separator):
    monkeypatch.setattr(module, name, limit)
    (series,) = read(text_of(*within, separator), None).experiments
    assert_array_equal(series.times, range(within[0]))
    with pytest.raises(InputError, match="limit of"):
        read(text_of(*beyond, separator), None)


def test_the_limit_on_doses(read, monkeypatch):
    monkeypatch.setattr(dosing, "MAX_DOSES", 10)
    model = Model({"x": "-x"}, doses=(Dose("x", "AMT"),), dose_columns=("AMT",))
    text = "TIME,AMT,II,ADDL,x\n0,1,1,{},.\n0.5,.,.,.,2\n"
    assert len(read(text.format(9), model).experiments[0].doses.times) == 10
    for count in (10, 1e300):
        with pytest.raises(InputError, match="row 2.*limit of 10 doses"):
            read(text.format(count), model)


def test_the_limits_of_a_workbook(read, monkeypatch):
    content = as_workbook(random.Random(0), [["t", "x"], *([i, i] for i in range(7))])
    unpacked = sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(content)).infolist())
    monkeypatch.setattr(workbook, "MAX_UNPACKED_BYTES", unpacked)
    assert len(read(content).experiments[0].times) == 7
    monkeypatch.setattr(grid, "MAX_ROWS", 7)
    with pytest.raises(InputError, match="over the limit"):
        read(content)
    monkeypatch.setattr(workbook, "MAX_UNPACKED_BYTES", unpacked - 1)
    with pytest.raises(InputError, match="unpacks to more than"):
        read(content)
