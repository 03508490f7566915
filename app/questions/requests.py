"""Typed requests, and how they are made from keywords, flags or a URL's query string."""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Annotated, Any, ClassVar, Generic, NamedTuple, TypeVar, get_args, get_origin

import msgspec
from msgspec import Meta, Struct, inspect
from msgspec.structs import FieldInfo, fields

from ...state.errors import Argument, InputError, suggest
from ...state.settings import Settings
from ...state.store import Store
from ..config import type_in_words

Answer = TypeVar("Answer")
Request = TypeVar("Request", bound=Struct)
Mark = TypeVar("Mark")

_PAIR = re.compile(r"(.+?)=([^=]+(?:=X)?)")  # either side may hold one too, as in CL=F=EURUSD=X


class Question(Struct, Generic[Answer], frozen=True):
    """A request about one portfolio.

    With a `route`, it is served at /api/v1/ROUTE, which sends its answer's `as_plain()`. The fields
    that have a description are that route's parameters.
    """

    route: ClassVar[str] = ""

    symbol: Annotated[str, Meta(description="The portfolio.")]

    def answer(self, db: Path | Store, settings: Settings) -> Answer:
        raise NotImplementedError


class FromTexts(NamedTuple):
    """Marks a field whose flag or parameter is repeatable. `read` makes its value of the texts."""

    read: Callable[[Sequence[str]], object]


def by_symbol(noun: str, form: str, verb: str) -> FromTexts:
    """Mark a field that is written as SYMBOL=VALUE. The three words are for its errors."""

    def read(texts: Sequence[str]) -> dict[str, str]:
        values: dict[str, str] = {}
        for text in texts:
            if not (pair := _PAIR.fullmatch(text)):
                raise InputError(f"Can't read the {noun} {text!r}. Write {form}.")
            if pair[1] in values:
                raise InputError(f"{pair[1]!r} is {verb} twice. Give it once.")
            values[pair[1]] = pair[2].strip()  # in a URL, a plus sign stands for a space
        return values

    return FromTexts(read)


def make_request(kind: type[Request], /, **values: object) -> Request:
    """Convert values to the types of their fields. A tuple holds the texts of a repeated flag."""
    for field in fields(kind):
        value = values.pop(field.name, None)
        if isinstance(value, tuple) and (texts := marked(field, FromTexts)):
            value = texts.read(value)
        if value is not None:
            values[field.name] = _convert(field.encode_name, value, field.type)
        elif field.name == "symbol" and field.required:
            raise InputError("Name the portfolio, as in ", Argument("symbol", "DESK"), ".")
        elif field.required:
            raise InputError(Argument(field.encode_name), " is required. Add it.")
    return kind(**values)


def parameters_of(kind: type[Struct]) -> dict[str, FieldInfo]:
    """Return the fields that a URL may give, by their names there."""
    return {field.encode_name: field for field in fields(kind) if marked(field, Meta)}


def parse_query(
    kind: type[Request], query: Iterable[tuple[str, str]], allowed: Sequence[str] = ()
) -> Request:
    """Make a request of a query string's pairs. `allowed` narrows its parameters to some."""
    parameters, values = parameters_of(kind), dict[str, Any]()
    allowed = allowed or list(parameters)
    for name, text in query:
        if name not in allowed:
            cure = suggest(name, allowed) or f" Use {', '.join(allowed)}."
            raise InputError(f"There is no parameter {name!r}.{cure}")
        field = parameters[name]
        if is_repeatable(field):
            values[field.name] = (*values.get(field.name, ()), text)
        elif field.name in values:
            raise InputError(Argument(name), " is given twice. Keep one.")
        else:
            values[field.name] = text
    return make_request(kind, **values)


def is_repeatable(field: FieldInfo) -> bool:
    return get_origin(_plain(field.type)) in (tuple, dict)


def marked(field: FieldInfo, mark: type[Mark]) -> Mark | None:
    """Return the field's annotation of that class, if it has one."""
    return next((one for one in get_args(field.type) if isinstance(one, mark)), None)


def _plain(kind: Any) -> Any:
    return get_args(kind)[0] if get_origin(kind) is Annotated else kind


def _convert(name: str, value: object, kind: Any) -> object:
    """Convert a value, or each of its items, so that an error can quote the one that is wrong."""
    origin, items = get_origin(_plain(kind)), get_args(_plain(kind))
    if origin is tuple and isinstance(value, tuple):
        return tuple(_convert(name, one, items[0]) for one in value)
    if origin is dict and isinstance(value, Mapping):
        return {str(key): _convert(name, one, items[1]) for key, one in value.items()}
    try:
        converted = msgspec.convert(value, kind, strict=False)
        if converted is not None or value is None:  # the text "null" is no way to leave one out
            return converted
    except msgspec.ValidationError:
        pass
    wanted = type_in_words(inspect.type_info(kind), quote=str)
    raise InputError(Argument(name), f" can't be {value!r}. Give {wanted}.")
