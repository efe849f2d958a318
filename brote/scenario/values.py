"""The kinds of value that a scenario file holds, and the base of its tables."""

import datetime as dt
import math
import numbers
import re
from collections.abc import Mapping
from typing import Annotated, Any

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainValidator,
    ValidationError,
    model_validator,
)

from mean_field.errors import InputError, suggestion

MAX_WEIGHT = 10**15  # so that no sum of weights overflows
_LOOKS_LIKE_A_DATE = re.compile(r"\s*(\d{4}([-/])\d\d?\2\d\d?|\d\d?([-/])\d\d?\3(\d\d){1,2})\s*")


class Table(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, given: Any) -> Any:
        if isinstance(given, Mapping):
            known = [field.alias or name for name, field in cls.model_fields.items()]
            for key in given:
                if key not in known:
                    raise ValueError(f"unknown key {key!r}. {suggestion(key, known)}")
        return given


def number(value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise ValueError(f"{brief(value)} is not a number. Give a number, without quotes.")
    try:
        if math.isfinite(value):
            return float(value)
    except OverflowError:
        pass
    raise ValueError(f"{brief(value)} is not a finite number. Give a finite one.")


def amount(value: Any) -> float | str:
    return value if isinstance(value, str) else number(value)


def whole(value: Any) -> int:
    if not number(value).is_integer():
        raise ValueError(f"{value} is not a whole number. Round it.")
    return int(value)


def date(value: Any) -> dt.date:
    if isinstance(value, dt.datetime):
        if value.time() != dt.time():
            raise ValueError(f"{value} has a time of day. Give a date alone, as 2020-04-15.")
        return value.date()
    if isinstance(value, dt.date):
        return value
    try:
        return dt.date.fromisoformat(value.strip())
    except (AttributeError, ValueError):
        raise ValueError(f"{brief(value)} is not a date. Write it as 2020-04-15.") from None


def moment(value: Any) -> float | str | dt.date:
    # In quotes, 2020-10-15 would otherwise be a subtraction.
    quoted_date = isinstance(value, str) and _LOOKS_LIKE_A_DATE.fullmatch(value)
    return date(value) if quoted_date or isinstance(value, dt.date) else amount(value)


def brief(value: Any) -> str:
    text = repr(value)
    return text if len(text) <= 60 else text[:57] + "…"


def _amount_or_table(value: Any) -> float | str | dict[str, float | str]:
    if isinstance(value, Mapping):
        return {str(name): amount(entry) for name, entry in value.items()}
    return amount(value)


def _count_or_labels(value: Any) -> float | str | list[str]:
    return [str(label) for label in value] if isinstance(value, list) else amount(value)


def _listed(value: Any) -> Any:
    return [value] if isinstance(value, str) else value


_Amount = float | str
_ByName = _Amount | dict[str, _Amount]
Amount = Annotated[_Amount, PlainValidator(amount, json_schema_input_type=_Amount)]
ByLayer = Annotated[_ByName, PlainValidator(_amount_or_table, json_schema_input_type=_ByName)]
Starters = Annotated[
    _Amount | list[str],
    PlainValidator(_count_or_labels, json_schema_input_type=_Amount | list[str | int]),
]
Moment = Annotated[_Amount | dt.date, PlainValidator(moment, json_schema_input_type=_Amount)]
Date = Annotated[dt.date, BeforeValidator(date)]
Names = Annotated[list[str], BeforeValidator(_listed, json_schema_input_type=str | list[str])]
Count = Annotated[int, Field(ge=0), BeforeValidator(whole)]
Weight = Annotated[float, Field(ge=0, le=MAX_WEIGHT), BeforeValidator(number)]
Positive = Annotated[float, Field(gt=0, le=MAX_WEIGHT), BeforeValidator(number)]
Share = Annotated[float, Field(ge=0, le=1), BeforeValidator(number)]


def explain(error: ValidationError, document: Mapping[str, Any]) -> InputError:
    """Pydantic's first complaint, as key, cause and fix."""
    problem = error.errors()[0]
    path = [str(part) for part in problem["loc"] if part != "[key]"]
    if path[:1] == ["contacts"]:
        del path[2:3]  # pydantic names the layer's kind here
        if path[2:3] == ["weight"]:
            del path[3:]  # and here one of the types that it tried
    context, found = problem.get("ctx", {}), brief(problem["input"])
    match problem["type"]:
        case "value_error":
            cause = str(context["error"])
        case "missing" if len(path) == 1 and (table := _table_with(path[0], document)):
            cause = f"this key is inside [{table}]. Move it above the first table."
        case "missing":
            cause = "this key is missing. Add it." + _misspelt_table(path, document)
        case "union_tag_not_found":
            path.append("kind")
            cause = "this key is missing. Add it." + _misspelt_table(path, document)
        case "union_tag_invalid":
            path.append("kind")
            kinds = re.findall(r"\w+", context["expected_tags"])
            cause = f"unknown kind {context['tag']!r}. {suggestion(context['tag'], kinds)}"
        case "literal_error":
            choices = re.findall(r"'(.*?)'", context["expected"])
            cause = f"unknown value {found}. {suggestion(problem['input'], choices)}"
        case "model_type" | "dict_type" | "model_attributes_type":
            cause = f"{found} is not a table. Write it as {{ key = value }}."
        case "greater_than_equal" | "greater_than" if found.lstrip("'").startswith("-"):
            cause = f"{found} is negative. {problem['msg'].replace('Input', 'It')}."
        case "less_than_equal":
            cause = f"{found} is past the limit of {int(context['le']):,}. Give a smaller value."
        case "too_long":
            most = context["max_length"]
            cause = f"{len(problem['input']):,} entries are past the limit of {most:,}. Give fewer."
        case "too_short":
            cause = "it is empty. Give at least one entry."
        case _:
            cause = f"{found} is not accepted. {problem['msg'].replace('Input', 'It')}."
    return InputError(f"{'.'.join(path) or 'scenario'}: {cause}")


def _table_with(key: str, document: Mapping[str, Any]) -> str | None:
    """In TOML, a key written below a table's heading belongs to that table."""
    tables = (name for name, table in document.items() if isinstance(table, dict) and key in table)
    return next((name for name in tables if name != "tracing"), None)  # which has its own `days`


def _misspelt_table(path: list[str], document: Mapping[str, Any]) -> str:
    """An override of a misspelt name makes a new table, which then lacks its keys."""
    siblings = document.get(path[0]) if len(path) == 3 else None
    if not isinstance(siblings, Mapping) or path[1] not in siblings:
        return ""
    hint = suggestion(path[1], [name for name in siblings if name != path[1]])
    return f" {hint}" if hint.startswith("Did") else ""
