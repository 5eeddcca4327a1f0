"""Faults in a request, each with the dotted path of its field and what to change."""

import math
from collections.abc import Iterator, Sequence
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ValidationError
from pydantic.fields import FieldInfo
from pydantic_core import ErrorDetails

from core import ranges
from core.finance.trades.streams import label_of
from core.formulas.language import suggestion
from schemas import limits
from schemas.trades import TRADE_TYPES

_Model = TypeVar("_Model", bound=BaseModel)
_Location = Sequence[int | str]

_MOST_ERRORS = 50
_LONGEST_KEY = 80

_BOUNDS = {"greater_than", "greater_than_equal", "less_than", "less_than_equal"}
_MESSAGES = {
    "finite_number": ranges.NOT_FINITE,
    "float_type": ranges.NOT_A_NUMBER,
    "int_type": ranges.NOT_WHOLE,
    "bool_type": ranges.NOT_A_SWITCH,
    "string_type": "must be text",
    "list_type": ranges.NOT_A_LIST,
    "dict_type": "must be an object",
    "model_type": "must be an object",
    "model_attributes_type": "must be an object",
    "too_short": "has {actual_length} entries but needs at least {min_length}",
    "too_long": "must have at most {max_length:,} entries",
    "string_too_short": "must not be empty",
    "string_too_long": "must be at most {max_length:,} characters long",
    "union_tag_invalid": "must be one of {expected_tags}",
}
# Fields that only some of the legs, models or routes take.
MISPLACED = {
    "exercise": "is only for a leg that is a call or a put; a Bermudan swaption lists its dates in expiry",
    "barrier": "is only for a leg that is a call, a put, a forward, a digital or cash",
    "dividends": "is only for a model that is black_scholes, cev, local_volatility or heston",
    "obstacle": "is only for the top level of a request to /v1/solve",
}


class InvalidRequest(ValueError):
    """`errors` has a `field` and a `message` for each fault."""

    def __init__(self, errors: list[dict[str, str]]) -> None:
        super().__init__(errors)
        self.errors = errors

    def __str__(self) -> str:
        return "; ".join(f"{error['field'] or 'the request'}: {error['message']}" for error in self.errors)

    @classmethod
    def at(cls, field: str, message: str) -> "InvalidRequest":
        return cls([{"field": _printable(field), "message": _printable(message)}])


def validated(model: type[_Model], data: object) -> _Model:
    """The request that the decoded JSON holds. Raises `InvalidRequest`."""
    try:
        return model.__pydantic_validator__.validate_python(data)
    except ValidationError as error:
        faults = error.errors(include_url=False)[:_MOST_ERRORS]
    # A misspelt field also shows as a missing one, and is the better clue.
    faults.sort(key=lambda fault: fault["type"] != "extra_forbidden")
    raise InvalidRequest(
        [{"field": _path(fault, data), "message": _message(fault, model) + _trade(fault, data)} for fault in faults]
    )


def _trade(fault: ErrorDetails, data: Any) -> str:
    """The words that name the interest-rate trade in which the fault lies, if it has an id."""
    match fault["loc"]:
        case ("contract", "legs", int(index), kind, field, *_) if kind in TRADE_TYPES and field != "id":
            label = data["contract"]["legs"][index].get("id")
            is_label = (
                len(label) <= limits.ID_LENGTH if type(label) is str else type(label) is int and abs(label) < 2**63
            )
            return label_of(label) if is_label else ""
    return ""


def _path(fault: ErrorDetails, data: Any) -> str:
    """The location without the tags by which pydantic names the forms of a union."""
    location, parts = fault["loc"], []
    for depth, part in enumerate(location, 1):
        is_last = depth == len(location)
        is_key = isinstance(data, dict) and part in data and (is_last or data.get("type") != part)
        if is_key or (isinstance(data, list) and isinstance(part, int)):
            data = data[part]
        elif not (is_last and fault["type"] in ("missing", "extra_forbidden")):
            continue
        parts.append(_printable(str(part)[:_LONGEST_KEY]))
    return ".".join([*parts, "type"] if fault["type"].startswith("union_tag") else parts)


def _message(fault: ErrorDetails, model: type[BaseModel]) -> str:
    kind, context, given = fault["type"], fault.get("ctx", {}), fault["input"]
    if kind in ("missing", "extra_forbidden"):
        return _about_field(fault["loc"], model, is_missing=kind == "missing")
    if kind == "union_tag_not_found":
        types = [name for each in _models_at(fault["loc"], model) for name in _types_of(each)]
        return f"is required; choose from {', '.join(types)}"
    if kind in _BOUNDS:
        low, high = context.get("ge", context.get("gt", -math.inf)), context.get("le", context.get("lt", math.inf))
        return ranges.Range(low, high, is_open=not kind.endswith("equal")).fault(given) or fault["msg"]
    if kind == "literal_error":
        return ranges.choice_fault(given, context["expected"].split("'")[1::2])
    message = _MESSAGES[kind].format(**context) if kind in _MESSAGES else fault["msg"]
    if kind == "union_tag_invalid":
        return message + suggestion(context["tag"], context["expected_tags"].split("'")[1::2])
    if kind in ("float_type", "shape") and isinstance(given, str):
        return f"{message}; write a number without quotes" + (", and 5% as 0.05" if "%" in given else "")
    return message


def _about_field(location: _Location, model: type[BaseModel], is_missing: bool) -> str:
    name = str(location[-1])
    fields = _fields_of(_models_at(location[:-1], model))
    if is_missing:
        return f"is required. {fields[name].description or ''}".strip() if name in fields else "is required"
    if name in MISPLACED:
        return MISPLACED[name]
    return "is not a known field" + (suggestion(name, fields) or f"; the fields here are {', '.join(fields)}")


def _models_at(location: _Location, model: type[BaseModel]) -> list[type[BaseModel]]:
    """The classes that the object at a location may belong to."""
    models = [model]
    for part in location:
        tagged = [each for each in models if part in _types_of(each)]
        if len(models) > 1 and tagged:
            models = tagged
        elif field := _fields_of(models).get(str(part)):
            models = list(_models_in(field.annotation))
        elif len(models) > 1 and part == "<object>":
            models = [each for each in models if not _types_of(each)]
    return models


def _models_in(annotation: Any) -> Iterator[type[BaseModel]]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    for argument in get_args(annotation):
        yield from _models_in(argument)


def _fields_of(models: list[type[BaseModel]]) -> dict[str, FieldInfo]:
    return {name: field for model in models for name, field in model.model_fields.items()}


def _types_of(model: type[BaseModel]) -> tuple[str, ...]:
    field = model.model_fields.get("type")
    return get_args(field.annotation) if field else ()


def _printable(text: str) -> str:
    """JSON can spell half of a surrogate pair, which UTF-8 cannot."""
    return text.encode(errors="backslashreplace").decode()
