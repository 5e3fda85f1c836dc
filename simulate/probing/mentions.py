"""The names that a function's code mentions, read from its bytecode without running it."""

import dis
from collections.abc import Iterator
from functools import lru_cache
from itertools import pairwise
from types import CodeType
from typing import NamedTuple

# Functions and attributes that give randomness or outside state, whichever library has them.
UNPREDICTABLE_NAMES = (
    *("random", "default_rng", "rvs", "qmc", "urandom", "getrandom"),
    *("environ", "getenv", "getpid", "cache_info", "import_module"),
)
# With these, code can reach names that it never mentions.
_REACH_ANY_NAME = {"globals", "eval", "exec"}
_ATTRIBUTE_STEPS = ("LOAD_ATTR", "LOAD_METHOD", "STORE_ATTR", "DELETE_ATTR", "IMPORT_FROM")
_TAKE_NAMES_AS_TEXT = {"vars", "getattr", "setattr", "__import__"}


class Mentions(NamedTuple):
    """What a function mentions, together with the functions that are defined inside it."""

    variables: frozenset[str]  # global ones
    attributes: frozenset[str]  # of any object
    assigned: frozenset[str]  # the attributes that it may set
    modules: frozenset[str]  # those that it imports itself
    unpredictable: str | None  # such as "np.random"


@lru_cache(maxsize=1024)
def mentions_in(code: CodeType) -> Mentions:
    """What `code` mentions."""
    steps = list(_instructions(code))

    def named_by(*operations: str) -> frozenset[str]:
        found = (step.argval for step in steps if step.opname in operations)
        return frozenset(name for name in found if isinstance(name, str))

    variables = named_by("LOAD_GLOBAL", "STORE_GLOBAL", "DELETE_GLOBAL", "LOAD_NAME")
    texts = named_by("LOAD_CONST") if variables & _TAKE_NAMES_AS_TEXT else frozenset()
    assigned = named_by("STORE_ATTR") | (texts if "setattr" in variables else frozenset())
    unpredictable = [f"{name}()" for name in sorted(variables & _REACH_ANY_NAME)]
    unpredictable += (
        f"{owner.argval}.{step.argval}" if owner.opname.startswith("LOAD") else step.argval
        for owner, step in pairwise(steps)
        if step.opname in _ATTRIBUTE_STEPS and step.argval in UNPREDICTABLE_NAMES
        if owner.argval not in ("rng", "self")  # offer.rng is noticed when it is read
    )
    return Mentions(
        variables=variables | texts | assigned,  # a module can set its own variables as attributes
        attributes=named_by(*_ATTRIBUTE_STEPS) | texts,
        assigned=assigned,
        modules=named_by("IMPORT_NAME") | (texts if "__import__" in variables else frozenset()),
        unpredictable=unpredictable[0] if unpredictable else None,
    )


def _instructions(code: CodeType) -> Iterator[dis.Instruction]:
    yield from dis.get_instructions(code)
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _instructions(constant)
