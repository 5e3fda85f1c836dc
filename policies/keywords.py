"""A policy's parameters, written after its name as in ``mine.py:price(share=0.4)``.

The text in the brackets is parsed and never run: each value must be a Python literal.
"""

from __future__ import annotations

import ast
import inspect
import re
from collections.abc import Callable, Collection, Mapping
from typing import Any

from simulate.support.errors import InputError, unknown

_BUILT_IN = re.compile(r"([\w-]+)\s*(\(.*)", re.DOTALL)
_IN_A_FILE = re.compile(r"(.*?\.py:\w+|.*?:\w+)\s*(\(.*)?", re.DOTALL)
_EXAMPLE = "as in 'mine.py:price(share=0.4)'"


def split_keywords(text: str, built_ins: Collection[str]) -> tuple[str, dict[str, Any]]:
    """Split ``name(a=1, b=2)`` into the name and its keywords. The brackets are optional."""
    match = _BUILT_IN.fullmatch(text)
    if ":" in text and not (match and match[1] in built_ins):  # a path may hold brackets too
        match = _IN_A_FILE.fullmatch(text)
    if match is None or match[2] is None:
        return text, {}
    return match[1], _parse(text, match[2])


def join_keywords(name: str, keywords: Mapping[str, Any]) -> str:
    """The text that `split_keywords` would read as this name and these keywords."""
    listed = ", ".join(f"{keyword}={value!r}" for keyword, value in keywords.items())
    return f"{name}({listed})" if keywords else name


def _parse(text: str, brackets: str) -> dict[str, Any]:
    try:
        call = ast.parse(f"policy{brackets}", mode="eval").body
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        call = None
    if not isinstance(call, ast.Call) or not isinstance(call.func, ast.Name):
        raise InputError(
            f"Cannot read the brackets of the policy {text}. Write one pair at the end, with "
            f"NAME=VALUE inside and commas between, {_EXAMPLE}."
        )
    if call.args or any(keyword.arg is None for keyword in call.keywords):
        raise InputError(f"In the policy {text}, each value needs a keyword, {_EXAMPLE}.")
    keywords: dict[str, Any] = {}
    for keyword in call.keywords:
        name = str(keyword.arg)
        if name in keywords:
            raise InputError(f"In the policy {text}, {name} is given twice. Give it once.")
        try:
            keywords[name] = ast.literal_eval(keyword.value)
        except (ValueError, TypeError, RecursionError):
            raise InputError(
                f"In the policy {text}, the value of {name} is not a literal, and nothing in the "
                "brackets is run as code. Write a number, a quoted string, True, False, None, "
                "or a list of these."
            ) from None
    return keywords


def check_keywords(
    name: str, function: Callable[..., Any], keywords: Collection[str], supplied: int
) -> None:
    """Refuse a keyword that `function` does not take, and require those that it needs.

    Its first `supplied` parameters are not the user's to set: they receive the instance, say.
    """
    try:
        parameters = list(inspect.signature(function, follow_wrapped=False).parameters.values())
    except (TypeError, ValueError):  # compiled code may have no signature, and will check itself
        return
    positional = [p for p in parameters if p.kind in (p.POSITIONAL_ONLY, p.POSITIONAL_OR_KEYWORD)]
    taken = {parameter.name for parameter in positional[:supplied]}
    settable = {
        p.name: p
        for p in parameters
        if p.kind in (p.POSITIONAL_OR_KEYWORD, p.KEYWORD_ONLY) and p.name not in taken
    }
    takes_any = any(p.kind == p.VAR_KEYWORD for p in parameters)
    for keyword in keywords:
        if keyword in taken or (keyword not in settable and not takes_any):
            raise InputError(f"The policy {name}: {unknown('keyword', keyword, settable)}")
    for keyword, parameter in settable.items():
        if parameter.default is parameter.empty and keyword not in keywords:
            raise InputError(
                f"The policy {name} needs a value for {keyword}. Write {keyword}=VALUE in brackets "
                "after its name, or in Python use functools.partial."
            )
