"""Everything that a program may rely on, read off the product as it stands.

``python tests/release/surface.py`` prints it. At a release, save that in ``tests/fixtures/`` as
``surface_VERSION.json``; `test_surface` holds every later version to each such file. Version 0.1.0
is commit 2136384, and 0.2.0 is commit 7e82141.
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

ROOT = Path(__file__).parents[2]
FOLDERS = [ROOT / "examples", ROOT / "tests" / "fixtures"]
JSON_TYPES = {
    dict: "object",
    list: "array",
    str: "string",
    float: "number",
    int: "integer",
    bool: "boolean",
    type(None): "null",
}
RUNS = [
    "backtest synthetic_nights.csv --slots 2 --value price --season night --lead days_before",
    "compare five_fares.json --policy dp --paths 0",
    "compare instance_continuous_v1.json --paths 0 --tolerance 1e-4 --policy dp --policy static "
    "--policy oblivious --policy median --policy balanced --policy expected-demand "
    "--policy magician",
    "compare instance_order_v2.json --paths 0",
    "compare six_agents.json --paths 500 --sweep 1-2",
    "compare synthetic_bookings.csv --slots 2 --value price --agents 5 --paths 0",
    "guarantee instance_continuous_v1.json --tolerance 1e-4 --policy median",
    "guarantee six_agents.json --order random --policy dp",
    "guarantee six_agents.json --order chosen --policy static",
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


def located(word):
    """The path of an example or a fixture, if `word` names one."""
    return next((str(folder / word) for folder in FOLDERS if (folder / word).is_file()), word)


def printed(*words):
    out = io.StringIO()
    with contextlib.redirect_stdout(out), contextlib.suppress(SystemExit):
        main([located(word) for word in words])
    return out.getvalue()


def typed_paths(item, path=""):
    """The path and the JSON type of `item` and of all in it, with ``[]`` for a list's entries."""
    yield path, JSON_TYPES[type(item)]
    if isinstance(item, list):
        for entry in item:
            yield from typed_paths(entry, f"{path}[]")
    if isinstance(item, dict):
        for name, value in item.items():
            yield from typed_paths(value, f"{path}.{name}")


def types_by_path(content):
    found = {}
    for path, kind in sorted(set(typed_paths(content))):
        found.setdefault(path, []).append(kind)
    return found


def json_keys(run):
    """Each key that a command prints, with the types of its values."""
    return types_by_path(json.loads(printed(*run.split(), "--json")))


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
    instance = tightness.load(located("six_agents.json"))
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
    kinds = [*filter(inspect.isclass, exported), *map(type, inner), check]
    # The class of a check's figures is not exported, so only its members were promised.
    return {kind.__name__: kind for kind in kinds} | {"Figure": figure}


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
