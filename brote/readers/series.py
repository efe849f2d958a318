"""One quantity by date, from a file as an agency published it."""

import datetime
import os
import re
from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pandas as pd

from brote.readers.formats import read_grid
from brote.readers.grid import distinct, each, matches
from brote.readers.names import NOTE, fold, is_total, position_of, words
from brote.readers.notices import MOST_TO_CHOOSE_FROM, listed, quoted, say
from brote.readers.numerals import read_numbers
from brote.readers.series_layout import (
    DATE_WORDS,
    MADE_DATE,
    Layout,
    date_columns,
    find_layout,
    the_date_column,
    with_dates_from_day_numbers,
)
from brote.readers.series_rows import (
    Observations,
    check_undated,
    column_days,
    header_days,
    holds_numbers,
    is_code,
    keys_of_long,
    label_columns,
    say_if_cut_short,
)
from brote.readers.summing import REPEATS, one_series
from brote.readers.table import Table, checked_where, equal_to
from mean_field.errors import InputError, unknown

TOTAL_WORDS = {"total", "totals", "totales", "cumulative", "cum", "acumulado", "acumulados"}
DAILY_WORDS = {"new", "daily", "nuevos", "nuevas", "nuovi", "diarios", "in", "beds", "active"}
VALUE_WORDS = {"value", "valor", "count", "n"}
MOST_LABELS = 5000

Where = Mapping[str, object] | None


def read_series(
    path: str | os.PathLike[str],
    column: str | None = None,
    where: Where = None,
    *,
    date: str | None = None,
    count_by: str | None = None,
    start: str | datetime.date | None = None,
    date_order: str | None = None,
    decimal: str | None = None,
    repeats: str | None = None,
    partial_sums: bool = False,
    sheet: str | None = None,
    encoding: str | None = None,
) -> pd.Series:
    """Reads one quantity from CSV, TSV, xlsx or Parquet, with its dates down or across.

    The result is floats in order of date, with NaN for blanks. What was assumed, summed or left
    out is said in an `InputWarning`; what is ambiguous raises `InputError`.

    Args:
        path: The file, zipped or not.
        column: The quantity: a column's name, or a row's. Not needed if there is only one.
        where: Picks rows, as in `{"country": "Chile"}`; a list takes any of its values.
        date: The column of dates, if there are several.
        count_by: For a list of cases, the column of dates by which to count them each day.
        start: The date of day 0, if the file numbers its days.
        date_order: "dmy", "mdy" or "ymd", if the dates leave it open.
        decimal: "." or ",", if the numbers leave it open.
        repeats: "last" or "sum", if rows give the same date and region twice.
        partial_sums: Whether to sum the regions that report on dates when others do not.
        sheet: The sheet of a workbook with several tables.
        encoding: The text's encoding, if it was guessed wrongly.
    """
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"path: expected a file's name, not {type(path).__name__}.")
    if repeats is not None and repeats not in REPEATS:
        raise unknown("repeats", "rule", repeats, REPEATS)
    if count_by is not None and (column is not None or date is not None):
        raise InputError("count_by: counts rows by their date. Leave out `column` and `date`.")
    grid = read_grid(Path(path).expanduser(), encoding=encoding, sheet=sheet)
    layout = find_layout(grid, [*filter(None, (column, date, count_by)), *checked_where(where)])
    if start is not None:
        layout, date = with_dates_from_day_numbers(layout.table, date or count_by, start), MADE_DATE
        count_by = count_by and MADE_DATE
    if count_by is not None:
        return _count_cases(layout.table, count_by, where, date_order)
    if layout.dates_across:
        seen, name = _wide(layout, column, where, date_order, decimal)
    else:
        seen, name = _long(layout.table, column, where, date, date_order, decimal)
    series = one_series(seen, repeats, partial_sums).rename(name).rename_axis("date")
    if series.isna().all():
        raise InputError(
            f"{path}: {name!r} is blank on every date in the chosen rows. Choose other rows or "
            "another column; if regions were summed, see `partial_sums`."
        )
    _say_if_it_falls(series, grid.path)
    return series


def _long(
    whole: Table,
    column: str | None,
    where: Where,
    date: str | None,
    order: str | None,
    decimal: str | None,
) -> tuple[Observations, str]:
    dates = the_date_column(whole, date)
    table, value, name = _long_quantity(whole.where(where), whole, dates, column)
    days = column_days(table, whole, dates, order)
    check_undated(table, days, dates, value)
    table, days = table.take(~np.isnat(days)), days[~np.isnat(days)]
    table.check_widths()
    say_if_cut_short(table, len(table.names) - 1)
    values = read_numbers(table.rows, [value], decimal=decimal, counts=True, context=whole.rows)
    keys = []
    if len(np.unique(days)) < len(days):
        keys = keys_of_long(table, days, label_columns(table, [value, *date_columns(table), dates]))
    return Observations(table, days[:, None], values, keys), name


def _long_quantity(
    table: Table, whole: Table, dates: int, column: str | None
) -> tuple[Table, int, str]:
    """The rows, the column and the name of the quantity."""
    if column is not None and table.has(column):
        value = table.find(column)
        if value == dates or value in date_columns(whole):
            raise InputError(
                f"{table.path}: column: {column!r} holds dates. Name a column of numbers, or "
                f"pass count_by={column!r} to count the rows of each date."
            )
        return table, value, table.names[value]
    if column is not None:
        table = _rows_called(table, column, label_columns(table, [dates]), table.names)
    free = [i for i, name in enumerate(table.names) if name and i != dates]
    numeric = whole.numeric(i for i in free if not is_code(table.names[i]))
    plain = [position for position in numeric if fold(table.names[position]) in VALUE_WORDS]
    if column is not None and len(plain) == 1:
        numeric = plain
    if len(numeric) != 1:
        choices = listed((table.names[i] for i in numeric), MOST_TO_CHOOSE_FROM)
        found = f"{choices} all hold" if numeric else "no column has"
        raise InputError(
            f"{table.path}: {found} numbers. Name one with `column` (and its rows with `where`), "
            "or pass `count_by` if each row is one case."
        )
    return table, numeric[0], column or table.names[numeric[0]]


def _rows_called(table: Table, name: str, labels: list[int], columns: list[str]) -> Table:
    """The rows that a quantity's name labels, as in a transposed or a tidy table."""
    known = list(columns)
    for position in labels:
        cells = table.cells(position)
        options = distinct(cells)[:MOST_LABELS]
        if (found := equal_to(cells, name)).any():
            return table.take(found)
        if (index := position_of(name, options, f"{table.path}: column")) is not None:
            return table.take(equal_to(cells, options[index]))
        known += options
    raise unknown(f"{table.path}: column", "column or row", name, known)


def _wide(
    layout: Layout, column: str | None, where: Where, order: str | None, decimal: str | None
) -> tuple[Observations, str]:
    whole, across = layout.table, layout.dates_across
    days = header_days(whole, across, order)
    table = whole.where(where)
    data = whole.rows.lines[holds_numbers(whole, across)]
    if (chosen := np.isin(table.rows.lines, data)).any():
        table = table.take(chosen)
    labels = label_columns(table, across)
    # A file of one quantity names it only in its own name, as in time_series_deaths.csv.
    in_file_name = column is not None and words(str(column)) <= words(table.path.name)
    if column is not None:
        if not in_file_name or any(equal_to(whole.cells(i), column).any() for i in labels):
            table = _wide_rows_called(table, column, labels)
    elif not where and len(table.rows) > 1 and _rows_are_quantities(table, labels):
        raise InputError(
            f"{table.path}: has the rows {listed(distinct(table.cells(labels[0])))}. "
            "Name one with `column`."
        )
    table.check_widths()
    say_if_cut_short(table, across[-1])
    values = read_numbers(table.rows, across, decimal=decimal, counts=True, context=whole.rows)
    seen = Observations(table, np.broadcast_to(days, values.shape), values, labels)
    return seen, column or table.path.name.split(".")[0]


def _wide_rows_called(table: Table, column: str, labels: list[int]) -> Table:
    try:
        return _rows_called(table, column, labels, [])
    except InputError as error:
        raise InputError(
            f"{error} The dates run across, so if the file holds one quantity, leave out `column`."
        ) from None


def _rows_are_quantities(table: Table, labels: list[int]) -> bool:
    """In a transposed table the header's first cell names the dates, not the rows."""
    return len(labels) == 1 and fold(table.names[labels[0]]) in {"", *DATE_WORDS}


def _count_cases(whole: Table, count_by: str, where: Where, order: str | None) -> pd.Series:
    """Rows a day, over the span of the whole list: a day without cases is a true zero."""
    position = whole.find(count_by, "count_by")
    span = column_days(whole, whole, position, order)
    table = whole.where(where)
    days = column_days(table, whole, position, order)
    table.take(~np.isnat(days)).check_widths()
    undated = table.take(np.isnat(days))
    notes = each(undated.cells(0), lambda cell: bool(NOTE.match(cell)) or is_total(cell))
    below = undated.rows.lines > whole.rows.lines[~np.isnat(span)].max(initial=0)
    prose = (undated.rows.filled == 1) & matches(undated.cells(0), r"\pL+ \pL")
    undated = undated.take(~(below & (notes | prose)))
    cells = undated.cells(position)
    if (damaged := each(cells, lambda cell: bool(re.search(r"\d", cell)))).any():
        row = int(damaged.argmax())
        raise InputError(
            f"{undated.rows.place(row)}: {quoted(cells[row].as_py())} is not a date. Correct it."
        )
    if len(cells):
        say(f"{table.path}: {len(cells):,} of the rows have no {count_by!r}, and were not counted.")
    span = span[~np.isnat(span)]
    calendar = np.arange(span.min(), span.max() + np.timedelta64(1, "D"))
    counts = np.bincount(np.searchsorted(calendar, days[~np.isnat(days)]), minlength=len(calendar))
    index = pd.DatetimeIndex(calendar.astype("datetime64[ns]"), name="date")
    return pd.Series(counts.astype(float), index=index, name=f"new_{table.names[position]}")


def _say_if_it_falls(series: pd.Series, path: Path) -> None:
    values, name = series.dropna(), words(str(series.name))
    if (values < 0).any():
        say(
            f"{path}: {series.name!r} is negative on {(values < 0).sum()} of its dates, first on "
            f"{values.index[values < 0][0]:%Y-%m-%d}. The values were kept as published."
        )
        return
    changes = values.diff().dropna()
    falls = changes[changes < 0]
    mostly_rises = 2 * len(falls) <= (changes > 0).sum() and values.iloc[-1] >= 0.7 * values.max()
    if len(falls) and not name & DAILY_WORDS and (mostly_rises or name & TOTAL_WORDS):
        say(
            f"{path}: {series.name!r} looks like a running total, yet falls on {len(falls)} of its "
            f"dates, most on {falls.idxmin():%Y-%m-%d} (by {-falls.min():,.10g}). "
            "The values were kept as published."
        )
