"""Contact matrices and the sizes of groups."""

import math
import re
from collections.abc import Mapping, Sequence
from itertools import combinations
from pathlib import Path

import numpy as np
import pandas as pd

from brote.readers.age_bands import (
    band_label,
    in_age_order,
    labels_from_first_ages,
    parse_band,
    regroup_matrix,
    regroup_sizes,
)
from brote.readers.formats import read_grid
from brote.readers.grid import Grid, commonest, distinct, each, is_filled
from brote.readers.names import NOTE, fold, is_total, words
from brote.readers.notices import listed, quoted, say
from brote.readers.numerals import is_blank, is_numeric, looks_like_number, read_amounts
from brote.readers.table import HEAD_ROWS, Table
from mean_field.errors import InputError

__all__ = ["read_group_sizes", "read_matrix", "regroup_matrix", "regroup_sizes"]

AGE = {"age", "ages", "edad", "edades", "idade", "agegrp"}
GROUP = AGE | {"group", "grupo", "band"}
LAST_AGE = {"to", "end", "max", "upper", "hasta"}
SIZE = {"population", "pop", "poblacion", "size", "people", "personas", "count", "habitantes"}
CONTACTS = {"contacts", "contactos", "rate", "mean", "value"}
CONTACTED = {"contact", "contactee", "contacted", "contacto", "cnt", "alter", "j", "to", "column"}
# What may be summed, told by the column's name or by one of its values.
SETTINGS = {"setting", "settings", "layer", "home", "household", "school", "hogar", "escuela"}
SEXES = {"sex", "sexo", "gender", "genero", "female", "females", "women", "mujeres"}
MOST_GROUPS = 2000

Where = Mapping[str, object] | None


def read_matrix(
    path: Path,
    *,
    where: Where = None,
    column: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
) -> pd.DataFrame:
    """A square table whose entry [i, j] is the contacts that one person of i has with group j.

    The file is square and labelled, or long with a row for each pair. Settings are summed.
    """
    whole = _table(read_grid(Path(path), encoding=encoding, sheet=sheet))
    table = whole.where(where)
    if (square := _square_layout(table)) is not None:
        person, values = square
        contacts = [table.names[position] for position in values]
        people = contacts if person is None else _own_spelling(table, person, contacts)
        entries = pd.DataFrame(
            {"person": np.repeat(people, len(values)), "contact": contacts * len(people)}
        )
        used = [*values, *([] if person is None else [person])]
    else:
        person, contact = _pair_columns(table)
        values = [_value_column(table, column, [person, contact], CONTACTS)]
        entries = pd.DataFrame({"person": _texts(table, person), "contact": _texts(table, contact)})
        used = [person, contact, *values]
    entries["value"] = read_amounts(table.rows, values, "number of contacts", decimal).ravel()
    entries["part"] = np.repeat(
        _parts(table, used, ["person", "contact"], entries, SETTINGS), len(values)
    )
    labels = list(dict.fromkeys([*entries["person"], *entries["contact"]]))
    _check_complete(entries, table, len(values), labels)
    matrix = entries.groupby(["person", "contact"])["value"].sum().unstack()
    order = in_age_order(labels)
    names = _group_names(order, "" if person is None else table.names[person])
    return pd.DataFrame(matrix.loc[order, order].to_numpy(), index=names, columns=names)


def read_group_sizes(
    path: Path,
    *,
    where: Where = None,
    column: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
) -> pd.Series:
    """People by group, from a row for each group or from age bands across. Sexes are summed."""
    table = _table(read_grid(Path(path), encoding=encoding, sheet=sheet)).where(where)
    across = [position for position, name in enumerate(table.names) if parse_band(name)]
    if len(across) > 1 and column is None:
        values, used, title = across, across, ""
        groups = [table.names[position] for position in across] * len(table.rows)
    else:
        own = _group_columns(table, column)
        table = table.take(~each(table.cells(own[0]), is_total))
        values = [_value_column(table, column, own, SIZE)]
        used, title, groups = [*own, *values], table.names[own[0]], _groups(table, own)
    entries = pd.DataFrame({"group": groups})
    entries["value"] = read_amounts(table.rows, values, "size", decimal, counts=True).ravel()
    entries["part"] = np.repeat(_parts(table, used, ["group"], entries, SEXES), len(values))
    labels = in_age_order(list(dict.fromkeys(groups)))
    _check_complete(entries, table, len(values), labels)
    sizes = entries.groupby("group")["value"].sum()[labels].to_numpy()
    if not sizes.sum():
        raise InputError(f"{table.path}: the groups hold nobody. Check the file and `where`.")
    return pd.Series(sizes, index=_group_names(labels, title), name="size")


def _table(grid: Grid) -> Table:
    """The rows under the header, without titles, units, totals and notes."""
    usual, head = commonest(grid.filled), grid.head(HEAD_ROWS)
    full = [index for index in range(len(head)) if grid.filled[index] >= max(usual - 1, 1)]
    numbered = [i for i in full if grid.filled[i] >= usual and any(map(looks_like_number, head[i]))]
    above = [index for index in full if numbered and index < numbered[0]]
    top = max(above, key=lambda index: _merit(grid, index, numbered[0]), default=None)
    if numbered and _is_numbered_header(grid, numbered[0]):
        top = numbered[0]
    if top is None:
        raise InputError(
            f"{grid.path}: found no header above rows of numbers. "
            "Start with a row that names the groups, or the columns."
        )
    table = Table.under(grid, top)
    rows = table.rows
    keep = np.ones(len(rows), bool)
    keep[: max(numbered[0] - top - 1, 0)] = [
        any(map(looks_like_number, row)) for row in rows.head(numbered[0] - top - 1)
    ]
    for index in range(len(rows) - 1, 0, -1):
        cells = list(filter(None, rows.row(index)))
        is_prose = NOTE.match(cells[0]) or (len(cells) == 1 and not parse_band(cells[0]))
        if not is_prose and not (is_total(cells[0]) and all(map(looks_like_number, cells[1:]))):
            break
        keep[index] = False
    table = table.take(keep)
    if len(table.names) == len(table.rows) == commonest(table.rows.filled) - 1:
        table = Table(["", *table.names], table.rows)  # R writes no corner cell
    table.check_widths()
    return table


def _merit(grid: Grid, index: int, first_data: int) -> tuple[int, bool, int]:
    names = set(grid.row(index)) - {""}
    if grid.row(index)[0] == "":
        names.add("")  # a matrix's empty corner
    no_gap_below = grid.lines[first_data] - grid.lines[index] == first_data - index
    return len(names), bool(no_gap_below), -index


def _is_numbered_header(grid: Grid, index: int) -> bool:
    """Whether a row is like "age,0,5,10", its numbers being the labels of the rows below."""
    corner, *labels = grid.row(index)
    below = distinct(grid.take(slice(index + 1, None)).column(0))
    labels = list(filter(None, labels))
    return not looks_like_number(corner) and len(labels) > 1 and set(labels) == set(below)


def _texts(table: Table, position: int) -> list[str]:
    if not (filled := is_filled(table.cells(position))).all():
        raise InputError(f"{table.rows.place(int(filled.argmin()))}: no group is named. Name it.")
    return [re.sub(r"^(\d+)\.0+$", r"\1", cell) for cell in table.cells(position).to_pylist()]


def _spelling(label: str) -> object:
    return parse_band(re.sub(r"^(\d+)\.0+$", r"\1", label)) or fold(label)


def _square_layout(table: Table) -> tuple[int | None, list[int]] | None:
    """The column of row labels, if any, and the columns of entries; None for a long table."""
    named = {i: _spelling(name) for i, name in enumerate(table.names) if name}
    for position in sorted({*range(len(table.names))[:5], len(table.names) - 1}):
        labels = set(map(_spelling, distinct(table.cells(position))))
        values = [i for i, spelling in named.items() if i != position and spelling in labels]
        if len(values) * 2 > len(labels):
            # A band without a row is still part of the matrix, whose row is then missed.
            bands = [i for i in named if i != position and parse_band(table.names[i])]
            return position, sorted({*values, *bands})
    if len(named) == len(table.rows) and len(table.numeric(named)) == len(named):
        return None, list(named)
    return None


def _own_spelling(table: Table, position: int, names: list[str]) -> list[str]:
    by_spelling = {_spelling(name): name for name in names}
    return [by_spelling.get(_spelling(label), label) for label in _texts(table, position)]


def _pair_columns(table: Table) -> tuple[int, int]:
    """The person's group and the contact's: the two columns that hold the same labels."""
    labels = {i: set(map(_spelling, distinct(table.cells(i)))) for i in range(len(table.names))}
    labels = {i: found for i, found in labels.items() if len(found) > 1}
    pairs = [
        (one, other)
        for one, other in combinations(list(labels)[:50], 2)
        if 2 * len(labels[one] & labels[other]) > len(labels[one] | labels[other])
    ]
    if not pairs:
        raise InputError(
            f"{table.path}: not a contact matrix. Label the rows and columns with the same "
            "groups, or write a row for each pair: group, contact_group, contacts."
        )
    one, other = max(pairs, key=lambda pair: sum(bool(words(table.names[i]) & GROUP) for i in pair))
    contacted = [bool(words(table.names[i]) & CONTACTED) for i in (one, other)]
    return (other, one) if contacted == [True, False] else (one, other)


def _value_column(table: Table, column: str | None, used: list[int], hints: set[str]) -> int:
    if column is not None:
        return table.find(column)
    numeric = table.numeric(i for i, name in enumerate(table.names) if name and i not in used)
    hinted = [position for position in numeric if words(table.names[position]) & hints]
    if len(hinted or numeric) != 1:
        raise InputError(
            f"{table.path}: cannot tell which of {listed(filter(None, table.names))} holds the "
            "numbers. Name it with `column`."
        )
    return (hinted or numeric)[0]


def _group_columns(table: Table, column: str | None) -> list[int]:
    """The column that names the groups, or the two with their first and last ages."""
    sized = None if column is None else table.find(column)
    free = [position for position in range(len(table.names)) if position != sized]
    hinted = [i for i in free if words(table.names[i]) & GROUP and not words(table.names[i]) & SIZE]
    last = [position for position in hinted if words(table.names[position]) & LAST_AGE]
    textual = [
        i for i in free if not is_numeric(table.cells(i)) and is_filled(table.cells(i)).any()
    ]
    varied = [position for position in textual if len(distinct(table.cells(position))) > 1]
    if len(hinted) == 2 and len(last) == 1:
        return sorted(hinted, key=last.__contains__)
    for found in ([i for i in hinted if i in textual], hinted, varied, textual):
        if len(found) == 1:
            return found
    raise InputError(
        f"{table.path}: cannot tell which of {listed(table.names)} names the groups. "
        "Call it group or age, or fix the others with `where`."
    )


def _groups(table: Table, columns: list[int]) -> list[str]:
    firsts = _texts(table, columns[0])
    if len(columns) == 1:
        return firsts
    ages = read_amounts(table.rows, columns[:1], "first age", None)[:, 0]
    closed = ~each(table.cells(columns[1]), lambda cell: is_blank(cell) or "inf" in fold(cell))
    lasts = np.full(len(ages), math.inf)
    lasts[closed] = read_amounts(table.rows.take(closed), columns[1:], "last age", None)[:, 0]
    inclusive = not np.isin(lasts[closed], ages).all() or (lasts == ages).any()
    return [band_label((age, last + inclusive)) for age, last in zip(ages, lasts, strict=True)]


def _group_names(labels: list[str], title: str) -> list[str]:
    """Whole numbers are the first ages of bands if the column says so, or if they go 0, 5, 10."""
    if len(labels) < 2 or not all(re.fullmatch(r"[0-9]{1,3}", label) for label in labels):
        return labels
    stepped = int(labels[0]) == 0 and all(int(label) % 5 == 0 for label in labels)
    numbered = [int(label) for label in labels] == list(range(1, len(labels) + 1))
    if stepped or (words(title) & AGE and not numbered):
        return list(labels_from_first_ages(labels).values())
    return labels


def _parts(
    table: Table, used: list[int], keys: Sequence[str], entries: pd.DataFrame, summed: set[str]
) -> list[str]:
    """For each row, the setting or sex that it belongs to. Other reasons to repeat are refused."""
    parts = [""] * len(table.rows)
    if not entries.duplicated(keys).any():
        return parts
    for position, name in enumerate(table.names):
        values = distinct(table.cells(position))
        if position in used or len(values) == 1 or len(values) == len(parts) > len(entries) / 2 > 2:
            continue
        if (words(name) | set(map(fold, values))) & summed and not any(map(is_total, values)):
            say(f"{table.path}: summed {listed(values)}. To take fewer, name {name!r} in `where`.")
            cells = table.cells(position).to_pylist()
            parts = [f"{part} {cell}".strip() for part, cell in zip(parts, cells, strict=True)]
        elif not is_numeric(table.cells(position)) or len(values) * 2 <= len(parts) / 2:
            raise InputError(
                f"{table.path}: holds several values of {name!r} ({listed(values)}). "
                f"Choose one with `where`, as in {{{name!r}: {values[0]!r}}}."
            )
    return parts


def _check_complete(entries: pd.DataFrame, table: Table, per_row: int, labels: list[str]) -> None:
    """Each group, or pair of groups, must come once in each part: a missing one is not a zero."""
    keys = [name for name in entries if name not in ("value", "part")]
    if len(keys) > 1 and len(labels) > MOST_GROUPS:
        raise InputError(f"{table.path}: more than {MOST_GROUPS:,} groups. Merge some.")
    if (twice := entries.duplicated([*keys, "part"]).to_numpy()).any():
        index = int(twice.argmax())
        raise InputError(
            f"{table.rows.place(index // per_row)}: {listed(entries[keys].iloc[index])} is given "
            "twice. Keep one, or tell them apart with `where`."
        )
    expected = pd.MultiIndex.from_product([labels] * len(keys))
    for part, rows in entries.groupby("part"):
        if len(rows) < len(expected):
            absent = expected.difference(pd.MultiIndex.from_frame(rows[keys]))[0]
            within = f" in {quoted(part)}" if part else ""
            raise InputError(
                f"{table.path}: has no entry for {listed(absent)}{within}. Add it, if only as 0."
            )
