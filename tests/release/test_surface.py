"""No released name, signature, attribute, flag or JSON key ever goes, or changes its type."""

import json

import pytest
import surface
from oracles import FIXTURES

pytestmark = pytest.mark.filterwarnings("ignore::tightness.InputWarning")
RELEASES = [json.loads(path.read_text()) for path in sorted(FIXTURES.glob("surface_*.json"))]


def released(part):
    return [pair for release in RELEASES for pair in release[part].items()]


def takes_the_same_calls(old, new):
    """Old parameters keep their places and defaults, and new ones are optional."""
    placed = [p for p in old if p[1] != "KEYWORD_ONLY"]
    defaults = {name: default for name, _, default in new}
    return (
        [p[:2] for p in new[: len(placed)]] == [p[:2] for p in placed]
        and all(name in defaults and was in (None, defaults[name]) for name, _, was in old)
        and all(defaults[name] for name in defaults.keys() - {p[0] for p in old})
    )


def test_a_changed_signature_is_noticed():
    def read(function):
        return surface.parameters(function)

    old = read(lambda a, b=1, *, c=2: 0)
    assert takes_the_same_calls(old, read(lambda a, b=1, d=0, *, e=3, c=2: 0))
    for changed in (
        lambda b, a=1, *, c=2: 0,
        lambda a, b=2, *, c=2: 0,
        lambda a, b=1: 0,
        lambda a, *, b=1, c=2: 0,
        lambda a, b=1, *, c=2, d: 0,
    ):
        assert not takes_the_same_calls(old, read(changed))


def test_functions_and_constructors_take_the_same_calls():
    now = surface.callables()
    assert len(released("callables")) > 30
    for name, old in released("callables"):
        assert takes_the_same_calls(old, now[name]), name


def test_classes_keep_their_attributes_methods_and_bases():
    kinds = surface.classes()
    for name, old in released("members"):
        now = surface.members(kinds[name])
        for member, parameters in old.items():
            assert member in now, (name, member)
            assert parameters is None or takes_the_same_calls(parameters, now[member]), member
    for name, bases in released("bases"):
        assert set(bases) <= {base.__name__ for base in kinds[name].__mro__}


def test_commands_keep_their_flags():
    for command, old in released("flags"):
        assert set(old) <= set(surface.flags(command.split())), command


def broken_keys(old, new):
    """The keys that are gone, or that hold a type which a program could not have met before.

    A key that was only ever null promised no type, and a whole number is a number too.
    """

    def allowed(types):
        return {*types, "integer"} if "number" in types else set(types)

    return [
        path
        for path, types in old.items()
        if path not in new or (types != ["null"] and not set(new[path]) <= allowed(types))
    ]


def test_a_key_that_goes_or_changes_its_type_is_noticed():
    def broken(new):
        old = {"guarantee": {"lower": 0.5}, "slots": 2, "tight": None}
        return broken_keys(surface.types_by_path(old), surface.types_by_path(old | new))

    assert broken({"guarantee": {"lower": 1, "upper": 1}, "tight": {}, "more": []}) == []
    assert broken({"guarantee": None}) == [".guarantee", ".guarantee.lower"]
    assert broken({"guarantee": {"lower": "0.5"}}) == [".guarantee.lower"]
    assert broken({"slots": 2.5}) == [".slots"]


@pytest.mark.parametrize("run", sorted({run for run, _ in released("keys")}))
def test_commands_keep_their_json_keys_and_their_types(run):
    now = surface.json_keys(run)
    for released_run, old in released("keys"):
        if released_run == run:
            assert broken_keys(old, now) == []
