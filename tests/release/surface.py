"""Everything that a program may rely on, read off the product as it stands.

``python tests/release/surface.py`` prints it. At a release, save that in ``tests/fixtures/`` as
``surface_VERSION.json``; `test_surface` holds every later version to each such file.
"""

import contextlib
import dataclasses
import inspect
import io
import json
import re
import typing
from pathlib import Path

import tightness
from tightness.cli import main

EXAMPLES = Path(__file__).parents[2] / "examples"
RUNS = [
    "backtest synthetic_nights.csv --slots 2 --value price --season night --lead days_before",
    "compare five_fares.json --policy dp --paths 0",
    "compare six_agents.json --paths 500 --sweep 1-2",
    "compare synthetic_bookings.csv --slots 2 --value price --agents 5 --paths 0",
    "guarantee six_agents.json --policy dp",
    "guarantee six_agents.json --policy static",
    "guarantee six_agents.json --policy oblivious",
    "ratio --slots 2 --agents 4 --iid",
    "ratio --slots 1 --agents inf --iid --policy dp",
    "ratio --slots 2 --active 0.5,0.5,1",
    "search --slots 1 --agents 2 --trials 2",
    "validate",
    "verify certificates/open_k2_n4.json",
]


def printed(*words):
    out = io.StringIO()
    with contextlib.redirect_stdout(out), contextlib.suppress(SystemExit):
        main([str(EXAMPLES / w) if w.endswith((".json", ".csv")) else w for w in words])
    return out.getvalue()


def keys(item, path=""):
    """The path of every key, with ``[]`` for the entries of a list."""
    if isinstance(item, list):
        return {key for each in item for key in keys(each, f"{path}[]")}
    pairs = item.items() if isinstance(item, dict) else ()
    return {key for name, v in pairs for key in (f"{path}.{name}", *keys(v, f"{path}.{name}"))}


def json_keys(run):
    return sorted(keys(json.loads(printed(*run.split(), "--json"))))


def flags(command):
    return sorted(set(re.findall(r"^  (?:-\w, )?(--[\w-]+)", printed(*command, "--help"), re.M)))


def parameters(function):
    found = inspect.signature(function).parameters.values()
    return [
        [p.name, p.kind.name, None if p.default is p.empty else repr(p.default)]
        for p in found
        if not p.name.startswith("_") and p.name != "self"
    ]


def members(kind):
    """A class's public attributes, with the parameters of those that are methods."""
    names = {*dir(kind), *(f.name for f in getattr(kind, "__dataclass_fields__", {}).values())}
    found = {name: getattr(kind, name, None) for name in sorted(names) if name[0] != "_"}
    return {
        name: parameters(item) if inspect.isfunction(item) else None for name, item in found.items()
    }


def classes():
    """The exported classes, and those that users meet only inside results."""
    instance = tightness.load(EXAMPLES / "six_agents.json")
    compared = tightness.compare(instance, paths=100)
    check = typing.get_args(typing.get_type_hints(tightness.Validation)["checks"])[0]
    figure = typing.get_args(typing.get_type_hints(check)["figures"])[0]
    inner = [
        compared.policies["dp"],
        compared.differences[0],
        compared.sweep[0],
        compared.simulation["dp"],
        tightness.live_rule(instance).replay([1]),
        tightness.ocrs([0.5, 0.5], 1),
        tightness.search(1, 2, trials=1).tight,
    ]
    exported = [getattr(tightness, name) for name in tightness.__all__]
    kinds = [*filter(inspect.isclass, exported), *map(type, inner), check, figure]
    return {kind.__name__: kind for kind in kinds}


def callables():
    found = {name: getattr(tightness, name) for name in tightness.__all__}
    return {
        name: parameters(item)
        for name, item in found.items()
        if inspect.isfunction(item) or dataclasses.is_dataclass(item) or name == "Offer"
    }


if __name__ == "__main__":
    commands = re.findall(r"^  (\w+)  ", printed("--help").partition("Commands:")[2], re.M)
    surface = {
        "callables": callables(),
        "members": {name: members(kind) for name, kind in classes().items()},
        "bases": {
            name: [base.__name__ for base in kind.__mro__ if issubclass(base, Exception)]
            for name, kind in classes().items()
            if issubclass(kind, Exception)
        },
        "flags": {command: flags(command.split()) for command in ["", *commands]},
        "keys": {run: json_keys(run) for run in RUNS},
    }
    parts = (
        f'"{part}": {{\n'
        + ",\n".join(f" {json.dumps(k)}: {json.dumps(v)}" for k, v in items.items())
        + "}"
        for part, items in surface.items()
    )
    print("{" + ",\n".join(parts) + "}")
