"""The rows that give doses, and the codes of a NONMEM table."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from dedl.arrays import Array
from dedl.data.headers import loose
from dedl.data.numbers import is_missing
from dedl.data.remarks import Remarks
from dedl.data.series import DoseRows
from dedl.data.table import Table
from dedl.data.wanted import Wanted
from dedl.errors import InputError

MAX_DOSES = 1_000_000

SAMPLE_CODES = ("EVID", "MDV", "CENS", "DVID", "YTYPE")  # they mean the same whatever the model
DOSE_CODES = ("RATE", "DUR", "TINF", "II", "ADDL", "SS", "CMT")


@dataclass(frozen=True)
class Codes:
    """The columns of codes that a table has. An empty cell, or an absent column, is 0."""

    table: Table
    columns: Mapping[str, int]

    def __getitem__(self, name: str) -> Array:
        if name not in self.columns:
            return np.zeros(len(self.table))
        return np.nan_to_num(self.table.numbers(self.columns[name]))

    def refuse(self, name: str, rows: Array, reason: str) -> None:
        """Raise for the first of the marked rows, if there is one."""
        if rows.any():
            row, column = int(rows.argmax()), self.columns[name]
            cell = self.table.columns[column][row][:40] or "left empty"
            raise InputError(f"{self.table.place(row, column)}: {name} {cell} {reason}")

    def compartments(self, states: tuple[str, ...], rows: Array) -> Array:
        """Of the marked rows, counted from 1. A cell may hold the state's name."""
        found = np.zeros(len(self.table), int)
        if "CMT" in self.columns:
            places = {"0": 0} | {str(i): i for i in range(1, len(states) + 1)}
            places |= {state: i for i, state in enumerate(states, 1)}
            for row in np.flatnonzero(rows).tolist():
                cell = self.table.columns[self.columns["CMT"]][row]
                found[row] = 0 if is_missing(cell) else places.get(cell.removesuffix(".0"), -1)
            listed = ", ".join(f"{i} is {state}" for i, state in enumerate(states[:20], 1))
            self.refuse("CMT", found < 0, f"is no state of the model, in which {listed}.")
        return found


@dataclass(frozen=True)
class Dosing:
    """Arrays with an entry for each row of the table."""

    gives: Array  # a dose
    columns: Mapping[str, Array]
    durations: Array
    compartments: Array
    repeats: Array  # further doses
    intervals: Array

    def rows_of(self, rows: Array, times: Array) -> DoseRows | None:
        """The doses among `rows`, with their repeats written out."""
        rows = rows[self.gives[rows]]
        if not len(rows):
            return None
        counts = self.repeats[rows] + 1
        source = np.repeat(rows, counts)
        turn = np.arange(len(source)) - np.repeat(np.cumsum(counts) - counts, counts)
        when = times[source] + turn * self.intervals[source]
        # 3*0.1 must be the time that a sample's row writes as 0.3.
        when[turn > 0] = [float(f"{time:.14g}") for time in when[turn > 0]]
        order = np.argsort(when, kind="stable")
        source = source[order]
        columns = {name: values[source] for name, values in self.columns.items()}
        return DoseRows(when[order], columns, self.durations[source], self.compartments[source])

    def early(self, rows: Array, times: Array) -> Array:
        """Which of `rows`, in the file's order, stand above the first dose at their time."""
        dosed = rows[self.gives[rows]]
        if not len(dosed):
            return np.zeros(len(rows), bool)
        when, first = np.unique(times[dosed], return_index=True)
        nearest = np.minimum(np.searchsorted(when, times[rows]), len(when) - 1)
        return (when[nearest] == times[rows]) & (rows < dosed[first[nearest]])


def read_dosing(
    codes: Codes, given: Mapping[str, Array], wanted: Wanted, remarks: Remarks
) -> Dosing:
    size, evid = len(codes.table), codes["EVID"]
    reason = (
        "is not supported: 0 is a sample, 1 a dose and 2 neither. In place of a reset, start a "
        "new ID, with its own times."
    )
    codes.refuse("EVID", ~np.isin(evid, (0, 1, 2)), reason)
    columns = {name: given.get(name, np.full(size, np.nan)) for name in wanted.dose_columns}
    filled, gives = np.zeros(size, bool), np.zeros(size, bool)
    for dose in wanted.doses:
        values = np.array([columns[name] for name in dose.columns])
        filled |= np.isfinite(values).all(axis=0)
        gives |= np.isfinite(values).all(axis=0) & values.any(axis=0)
    if "EVID" in codes.columns and wanted.doses:
        codes.refuse("EVID", gives & (evid != 1), "is no dose, yet the row has an amount. Write 1.")
        codes.refuse("EVID", ~filled & (evid == 1), "is a dose, but it has no amount. Fill it in.")
    reason = "is not supported. Write the doses that lead to the steady state with II and ADDL."
    codes.refuse("SS", codes["SS"] != 0, reason)

    repeats, intervals = codes["ADDL"] * gives, codes["II"] * gives
    codes.refuse("ADDL", (repeats < 0) | (repeats % 1 != 0), "is not a count of further doses.")
    codes.refuse("ADDL", (repeats > 0) & (intervals <= 0), "needs the time between doses in II.")
    too_many = np.cumsum(np.minimum(repeats, MAX_DOSES) + gives) > MAX_DOSES
    if too_many.any():
        raise InputError(
            f"row {codes.table.places[int(too_many.argmax())]}: there are more than the limit of "
            f"{MAX_DOSES:,} doses."
        )
    compartments = codes.compartments(wanted.states, gives)
    targets = {dose.into for dose in wanted.doses}
    named = {wanted.states[i - 1]: i for i in np.unique(compartments) if i}
    if named and not targets & named.keys():
        state, number = next(iter(named.items()))
        remarks.warnings.append(
            f"CMT {number} sends doses into {state}, but the model gives them into "
            f"{', '.join(sorted(targets))}. CMT was followed; it counts the equations from 1, so "
            "put them in that order or delete the column."
        )
    durations = _durations(codes, columns, gives, wanted)
    return Dosing(gives, columns, durations, compartments, repeats.astype(int), intervals)


def _durations(codes: Codes, columns: Mapping[str, Array], gives: Array, wanted: Wanted) -> Array:
    durations, rates = np.full(len(gives), np.nan), codes["RATE"] * gives
    for name in ("DUR", "TINF"):
        lengths = codes[name] * gives
        codes.refuse(name, lengths < 0, "is negative. Correct it.")
        durations[lengths > 0] = lengths[lengths > 0]
    modelled = (rates == -2) & any(dose.timed for dose in wanted.doses)
    reason = "is not supported. Give the rate, or write -2 and give the model's dose an 'over'."
    codes.refuse("RATE", (rates < 0) & ~modelled, reason)
    if (infused := rates > 0).any():
        amount = next((name for name in columns if loose(name) == "amt"), None)
        amounts = columns[amount or wanted.doses[0].columns[0]]
        codes.refuse("RATE", infused & ~(amounts > 0), "needs a positive amount in its row.")
        durations[infused] = amounts[infused] / rates[infused]
    return durations
