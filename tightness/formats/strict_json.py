"""Parsing JSON from users, with errors that give the place."""

import json
import re
from typing import Any

import numpy as np

from simulate.support.errors import InputError, within_limit

MOST_DEPTH = 32
_STRINGS = re.compile(rb'"(?:[^"\\]++|\\.)*+"?', re.DOTALL)
_NOT_BRACKETS = bytes(set(range(256)) - set(b"[]{}"))


def parse(data: bytes) -> Any:
    """Parse UTF-8 `data`. A key given twice is refused, since one of the two would be lost."""
    brackets = np.frombuffer(_STRINGS.sub(b"", data).translate(None, _NOT_BRACKETS), np.uint8)
    # The bit of value 2 is set in [ and {, and clear in ] and }.
    depth = ((brackets & 2).astype(np.int8) - 1).cumsum(dtype=np.int32).max(initial=0)
    within_limit("The depth of nesting", int(depth), MOST_DEPTH, "See docs/formats.md.")
    try:
        return json.loads(data, object_pairs_hook=_without_repeats)
    except json.JSONDecodeError as error:
        raise InputError(
            f"line {error.lineno}, column {error.colno}: this is not valid JSON ({error.msg}). "
            "JSON needs double quotes and decimal points, and has no comments or trailing commas."
        ) from None
    except InputError:
        raise
    except ValueError:
        raise InputError("A number has thousands of digits. Write it with an exponent.") from None


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    result = dict(pairs)
    if len(result) < len(pairs):
        seen: set[str] = set()
        for key, _ in pairs:
            if key in seen:
                raise InputError(f"The key {key[:60]!r} is given twice in one object. Keep one.")
            seen.add(key)
    return result
