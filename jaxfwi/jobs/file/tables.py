"""How a table of the job file is checked, and how a mistake in it is put into words."""

import difflib
import glob
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any, get_args

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainValidator,
    TypeAdapter,
    ValidationError,
    ValidationInfo,
    model_validator,
)


class Table(BaseModel):
    """A table with no unknown keys and no loose types. What is left as None is not passed on."""

    model_config = ConfigDict(strict=True, frozen=True, allow_inf_nan=False, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, table: object) -> object:
        for key in table if isinstance(table, dict) else ():
            if key not in cls.model_fields:
                raise UnknownKey(key, cls.model_fields)
        return table

    def given(self, *apart: str) -> dict[str, Any]:
        """The keys that have a value, but for some, as keywords for the library."""
        return {key: value for key, value in self if value is not None and key not in apart}


class UnknownKey(ValueError):
    """A key that its table does not have."""

    def __init__(self, key: str, known: Iterable[str]) -> None:
        super().__init__(f"the key {key!r} is unknown. {suggestion(key, known)}")
        self.key = key


def suggestion(word: str, known: Iterable[str]) -> str:
    """The nearest spelling, or else all of them."""
    known = list(known)
    nearest = difflib.get_close_matches(word.lower(), known, n=1, cutoff=0.7)
    return f"Did you mean {nearest[0]!r}?" if nearest else f"Expected one of {', '.join(known)}."


def _path(value: object, info: ValidationInfo) -> Path:
    if not isinstance(value, str) or not value.strip():
        raise ValueError(f"found {value!r}; expected the name of a file, in quotes.")
    if not value.isprintable():
        raise ValueError(f"{value!r} holds a control character. In a path, write / for \\.")
    assert info.context
    return info.context["folder"] / Path(value).expanduser()


def _pattern(value: Any, info: ValidationInfo) -> Path:
    path = _path(value, info)
    if path.exists() or not glob.has_magic(value):
        return path
    assert info.context  # Brackets in the name of the job's own folder are no pattern.
    return glob.escape(str(info.context["folder"])) / Path(value).expanduser()


def _listed(value: object) -> object:
    return value if isinstance(value, list) else [value]


def by_shape(*, other: Any, **shapes: Any) -> PlainValidator:
    """Check a value as the type named for its own (str, list, dict), or else as `other`.

    Unlike a union, this reports the mistake in the one form that was meant.
    """

    def check(value: Any, info: ValidationInfo) -> object:
        adapter = TypeAdapter(shapes.get(type(value).__name__, other))
        return adapter.validate_python(value, strict=True, context=info.context)

    return PlainValidator(check)


def by_kind(*tables: type[Table]) -> PlainValidator:
    """Check `{kind = "name", ...}`, or just "name", as the table of that kind."""
    kinds = {
        kind: table for table in tables for kind in get_args(table.model_fields["kind"].annotation)
    }

    def check(value: object, info: ValidationInfo) -> Table:
        table = value if isinstance(value, dict) else {"kind": value}
        if "kind" not in table:
            raise ValueError(f"the key 'kind' is missing. Expected one of {', '.join(kinds)}.")
        if not isinstance(kind := table["kind"], str) or kind not in kinds:
            raise ValueError(f"the kind {kind!r} is unknown. {suggestion(str(kind), kinds)}")
        return kinds[kind].model_validate(table, context=info.context)

    return PlainValidator(check)


def short_for(key: str) -> BeforeValidator:
    """Let a bare value stand for a table with only this key."""
    return BeforeValidator(lambda value: value if isinstance(value, dict) else {key: value})


ONE_OR_MORE = BeforeValidator(_listed)
File = Annotated[Path, PlainValidator(_path)]
Pattern = Annotated[Path, PlainValidator(_pattern)]
Number = Annotated[float, Field(allow_inf_nan=False)]
Positive = Annotated[Number, Field(gt=0)]
Length = Annotated[Number, Field(ge=0)]
Unbounded = Annotated[float, Field(ge=0, allow_inf_nan=True)]
Count = Annotated[int, Field(ge=1)]
Range = Annotated[list[Positive], Field(min_length=2, max_length=2)]
Numbers = Annotated[Any, by_shape(list=list[Number], other=Number)]


def explain(error: ValidationError, home: Callable[[str], str]) -> str:
    """The first few mistakes, each with its place. `home` says where a stray key belongs."""
    sentences = []
    for mistake in error.errors()[:3]:
        steps, kind = list(mistake["loc"]), mistake["type"]
        if kind == "missing":
            text = f"the key {steps.pop()!r} is missing."
        elif kind == "value_error":
            cause = mistake["ctx"]["error"]
            text = str(cause) + (home(cause.key) if isinstance(cause, UnknownKey) else "")
        elif kind in ("model_type", "dict_type"):
            text = f"found {shown(mistake['input'])}; expected a table of keys."
        else:
            wanted = mistake["msg"].replace("Input should be", "expected").replace("a valid", "a")
            wanted = wanted.replace("a integer", "a whole number").replace(" after validation", "")
            text = f"found {shown(mistake['input'])}; {wanted[0].lower()}{wanted[1:]}."
        place = "".join(f" #{s + 1}" if isinstance(s, int) else f".{s}" for s in steps)[1:]
        sentences.append(f"In {place or 'its top level'}, {text}")
    return " ".join(sentences)


@contextmanager
def within(place: str) -> Iterator[None]:
    """Say which part of the job file a refusal by the library is about."""
    try:
        yield
    except ValueError as error:
        if str(error).startswith("In "):
            raise
        raise ValueError(f"In {place}: {error}") from error


def shown(value: object) -> str:
    """A value in a message."""
    text = repr(value)
    return text if len(text) <= 60 else f"{text[:57]}..."
