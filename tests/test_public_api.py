"""Released names are kept for good, and a new one is deliberate.

`released/*.txt` were each written by the release that they name, and are never edited. After adding
a name or a keyword, write `public_api.txt` anew: python tests/test_public_api.py

A line holds a name, with a signature if it can be called. A job's table is written as a call with
its keys as keywords, and a command as a call with its arguments.
"""

import dataclasses
import enum
import inspect
import math
import pkgutil
import re
import sys
import typing
from inspect import Parameter, Signature
from pathlib import Path

import pydantic
import pytest
import typer.main

import jaxfwi as fwi
from jaxfwi import wave
from jaxfwi.cli import commands
from jaxfwi.jobs import file as job

RECORD = Path(__file__).with_name("public_api.txt")
RELEASES = sorted(Path(__file__).with_name("released").glob("*.txt"))
OPERATORS = {f"__{name}__" for name in ("call", "len", "getitem", "iter", "add", "bool", "array")}

# A default may be spelt anew if a released call still means the same: (name, argument) -> why.
RESPELT: dict[tuple[str, str], str] = {
    ("fwi.io.write_model", "unit"): "None is m/s, except for a variable called density",
}


def ours(value):
    return str(getattr(value, "__module__", "")).startswith("jaxfwi")


def literal(default):
    """A default as something that can be read back."""
    if default is Parameter.empty or default is None or default is ...:
        return default
    if isinstance(default, enum.Enum):
        return f"<{default.name}>"
    if isinstance(default, tuple | list):
        return tuple(map(literal, default))
    if isinstance(default, Path):
        return default.as_posix()
    if isinstance(default, bool | int | float | str) or default == {}:
        return default
    return f"<{getattr(default, '__name__', type(default).__name__)}>"


def written(parameters):
    plain = [p.replace(annotation=p.empty, default=literal(p.default)) for p in parameters]
    return str(Signature([p for p in plain if p.name != "self" and p.name[0] != "_"]))


def arguments(function):
    return written(inspect.signature(function).parameters.values())


def members(owner):
    """Those of its own and of its bases in the package, with the attributes that it documents."""
    for base in filter(ours, owner.__mro__):
        documented = re.findall(
            r"^ +(\w+): ", (base.__doc__ or "").partition("Attributes:")[2], re.M
        )
        stored = getattr(getattr(base.__init__, "__code__", None), "co_names", ())
        names = {*vars(base), *inspect.get_annotations(base), *set(documented) & set(stored)}
        yield from (name for name in names if name[0] != "_" or name in OPERATORS)


def python_names(name, value):
    if inspect.ismodule(value):
        for member in value.__all__:
            yield from python_names(f"{name}.{member}", getattr(value, member))
    elif inspect.isclass(value) and ours(value):
        made = dataclasses.is_dataclass(value) or hasattr(value, "_fields") or ours(value.__init__)
        yield name + (arguments(value) if made else "")
        for member in members(value):
            found = getattr(value, member, None)
            method = inspect.isroutine(found) and callable(found)
            method &= member not in getattr(value, "__annotations__", ())
            yield f"{name}.{member}{arguments(found) if method else ''}"
    else:
        yield name + (arguments(value) if ours(value) and callable(value) else "")


def import_paths():
    """Where each name of the top level can be imported from besides."""
    for name in fwi.__all__:
        value = getattr(fwi, name)
        if inspect.ismodule(value):
            yield f"{value.__name__} is jaxfwi:{name}"
        elif ours(value):
            yield f"{'.'.join(value.__module__.split('.')[:2])}:{name} is jaxfwi:{name}"


def job_keys(name, form):
    """Every table, kind and word that `form` allows, also inside the closures of its validators."""
    if inspect.isclass(form) and issubclass(form, pydantic.BaseModel):
        fields = form.model_fields
        kinds = typing.get_args(fields["kind"].annotation) if "kind" in fields else ()
        keys = [
            Parameter(
                key,
                Parameter.KEYWORD_ONLY,
                default=Parameter.empty
                if f.is_required()
                else f.get_default(call_default_factory=True),
            )
            for key, f in sorted(fields.items())
        ]
        for table in [f"{name}[{kind}]" for kind in kinds] or [name]:
            # A stage's keys are those of [inversion], where all that is under them is recorded.
            yield table + written(keys)
            for key, field in fields.items() if table != "job.inversion.stages" else ():
                if key != "kind":
                    yield from job_keys(f"{table}.{key}", [field.annotation, *field.metadata])
    elif typing.get_origin(form) is typing.Literal:
        yield from (f"{name} = {word!r}" for word in typing.get_args(form))
    else:
        if isinstance(form, pydantic.PlainValidator):
            form = inspect.getclosurevars(form.func).nonlocals
        parts = list(form.values()) if isinstance(form, dict) else form
        for part in parts if isinstance(parts, list | tuple) else typing.get_args(form):
            yield from job_keys(name, part)


def command_line(name, command):
    def parameter(of, called, kind=Parameter.POSITIONAL_ONLY):
        return Parameter(called, kind, default=Parameter.empty if of.required else of.default)

    given = [p for p in command.params if p.param_type_name == "argument"]
    options = [p for p in command.params if p not in given]
    yield name + written(
        [parameter(p, p.name + "_many" * (p.nargs < 0)) for p in given]
        + [parameter(p, p.name, Parameter.KEYWORD_ONLY) for p in options if p.required]
    )
    for p in options:
        form = written([parameter(p, "on" if p.is_flag else "value", Parameter.KEYWORD_ONLY)])
        yield from (f"{name} {flag}{form}" for flag in p.opts + p.secondary_opts)
    for word, below in getattr(command, "commands", {}).items():
        yield from command_line(f"{name} {word}", below)


def surface():
    return sorted(
        {
            *python_names("fwi", fwi),
            *python_names("jaxfwi.wave.Simulation", wave.Simulation),
            *import_paths(),
            *job_keys("job", job.Job),
            *command_line("$ jaxfwi", typer.main.get_command(commands.app)),
        }
    )


def read(lines):
    """Each name's signatures, or None where it has none."""
    found = {}
    for name, bracket, rest in (line.partition("(") for line in lines):
        function = bracket and eval(f"lambda {rest[:-1]}: None", {"inf": math.inf, "nan": math.nan})
        found.setdefault(name, []).append(inspect.signature(function) if function else None)
    return found


def broken_calls(name, old, new):
    """How a call that fits the signature `old` can fail, or mean something else, with `new`."""
    now, kinds = list(new.parameters.values()), [p.kind for p in new.parameters.values()]
    kept = set()
    for place, p in enumerate(old.parameters.values()):
        if p.kind in (p.VAR_POSITIONAL, p.VAR_KEYWORD):
            if p.kind not in kinds or (p.kind == p.VAR_POSITIONAL and kinds[place] != p.kind):
                yield f"{p} is gone"
            continue
        by_place = now[place] if place < len(now) and now[place].kind < p.VAR_POSITIONAL else None
        q = by_place if p.kind == p.POSITIONAL_ONLY else new.parameters.get(p.name)
        if q is None or (q.kind != p.kind and q.kind != p.POSITIONAL_OR_KEYWORD):
            yield f"{p.name} is gone, or is passed in another way"
            continue
        kept.add(q.name)
        if p.kind != p.KEYWORD_ONLY and q is not by_place:
            yield f"{p.name} has moved"
        respelt = (name, p.name) in RESPELT and q.default is not q.empty
        if p.default is not p.empty and q.default != p.default and not respelt:
            yield f"{p} has become {q}"
    for q in now:
        variable = q.kind in (q.VAR_POSITIONAL, q.VAR_KEYWORD)
        if q.name not in kept and q.default is q.empty and not variable:
            yield f"{q.name} is new and required"


def breaks(released, lines):
    now = read(lines)
    for name, signatures in read(released).items():
        if " is " in name:
            try:
                there, here = map(pkgutil.resolve_name, name.split(" is "))
            except (ImportError, AttributeError):
                there, here = 0, 1
            if there is not here:
                yield f"no longer true: {name}"
        elif name not in now:
            yield f"{name} is gone"
        else:
            for old in filter(None, signatures):
                faults = [list(broken_calls(name, old, new)) for new in now[name] if new]
                for fault in min(faults, key=len, default=["cannot be called"]):
                    yield f"{name}: {fault}"


@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.stem)
def test_all_that_a_release_allowed_is_still_allowed(release):
    assert not (found := "\n".join(breaks(release.read_text().splitlines(), surface()))), found


def test_the_public_names_arguments_flags_and_job_keys_are_those_on_record():
    assert surface() == RECORD.read_text().splitlines()


@pytest.mark.parametrize(
    ("now", "compatible"),
    [
        ("f(a, b=1, *, c=None)", True),
        ("f(a=0, b=1, new=2, *, c=None, other=3)", True),
        ("f(a, b=1, c=None)", True),
        ("f(a, b=2, *, c=None)", False),
        ("f(a, b, *, c=None)", False),
        ("f(a, new=0, b=1, *, c=None)", False),
        ("f(a, *, b=1, c=None)", False),
        ("f(a, /, b=1, *, c=None)", False),
        ("f(x, b=1, *, c=None)", False),
        ("f(a, b=1)", False),
        ("f(a, b=1, *, c=None, new)", False),
        ("g(a, b=1, *, c=None)", False),
        ("f", False),
    ],
)
def test_growth_is_told_from_a_break(now, compatible):
    assert any(breaks(["f(a, b=1, *, c=None)"], [now])) != compatible


def test_an_import_path_must_lead_to_the_same_object():
    paths = ["jaxfwi.grid:Grid", "jaxfwi.gone:Grid", "jaxfwi.well:Well"]
    assert len(list(breaks([f"{path} is jaxfwi:Grid" for path in paths], []))) == 2


if __name__ == "__main__":
    Path(sys.argv[1] if sys.argv[1:] else RECORD).write_text("\n".join(surface()) + "\n")
