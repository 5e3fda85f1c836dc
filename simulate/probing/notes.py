"""Saving and restoring the notes that a callback object keeps on ``self``.

Notes are the object, pickled. Two paths whose notes are equal bytes are in the same state from
then on, so the forward pass may merge them. What the object only refers to is not copied: its
class, functions, the instance, and anything that it shares with the rest of the program.
"""

from __future__ import annotations

import io
import pickle
from collections.abc import Callable, Container
from inspect import ismethod
from operator import is_
from types import FunctionType, MethodType, ModuleType
from typing import Any

from simulate.probing.outside_state import ATOMS, is_ours
from simulate.sampling.callbacks import Callback, NotExactError, Offer

Notes = bytes | None  # None for a plain function, which has no ``self``

_PICKLING_EFFORT = 5  # pickling and unpickling a small object takes as long as this many questions
_BYTES_PER_QUESTION = 100


class Notebook:
    """One callback object, which can be put back in any state that it has been in.

    `shared` holds the ids of the objects that it shares with the rest of the program.
    """

    def __init__(self, callback: Callback, shared: Container[int] = ()) -> None:
        self.effort = 0  # the time spent on pickling, counted in questions
        self._shared = shared
        self.constants: dict[int, Any] = {}  # by id, what the notes refer to and do not copy
        self._function = callback.new_function()
        self._owner = self._function.__self__ if ismethod(self._function) else self._function
        self._attributes: dict[str, Any] | None = None
        self._notes: Notes = self._pickled() if callback.keeps_notes else None
        self.first_notes = self._notes

    def opened_at(self, notes: Notes) -> Callable[[Offer], Any]:
        """The callback's method, bound to an object that holds `notes`."""
        if notes is not None and notes != self._notes:
            unpickler = pickle.Unpickler(io.BytesIO(notes))
            unpickler.persistent_load = self.constants.__getitem__  # type: ignore[method-assign]
            self._owner = owner = unpickler.load()
            method = self._function
            self._function = MethodType(method.__func__, owner) if ismethod(method) else owner
            self._remember_attributes()
        self._notes = notes
        return self._function

    def notes(self) -> Notes:
        """The notes now. If they are as `opened_at` left them, this is the very same object."""
        if self._notes is None:
            return None
        if (before := self._attributes) is not None:
            now = vars(self._owner)
            if now.keys() == before.keys() and all(map(is_, now.values(), before.values())):
                return self._notes
        pickled = self._pickled()
        if pickled != self._notes:
            self._notes = pickled
        return self._notes

    def _pickled(self) -> bytes:
        file = io.BytesIO()
        pickler = pickle.Pickler(file, pickle.HIGHEST_PROTOCOL)
        pickler.persistent_id = self._constant_id  # type: ignore[method-assign]
        try:
            pickler.dump(self._owner)
        except NotExactError:
            raise
        except Exception as error:  # an object's own __reduce__ may raise anything
            raise NotExactError(f"its notes on self cannot be copied ({error})") from None
        self._remember_attributes()
        self.effort += _PICKLING_EFFORT + file.tell() // _BYTES_PER_QUESTION
        return file.getvalue()

    def _remember_attributes(self) -> None:
        """If the object holds only numbers and the like, a change shows without pickling it."""
        kind = type(self._owner)
        plain = ismethod(self._function) and kind.__base__ is object and kind is not type
        attributes = vars(self._owner) if plain and not hasattr(kind, "__slots__") else None
        if attributes is not None and ATOMS.issuperset(map(type, attributes.values())):
            self._attributes = dict(attributes)
        else:
            self._attributes = None

    def _constant_id(self, item: Any) -> int | None:
        """The id under which `item` is referred to, or None if it is to be copied."""
        if type(item) in ATOMS or isinstance(item, Offer):
            return None
        if id(item) not in self._shared:
            if isinstance(item, FunctionType) and item.__closure__ and self._shared:
                raise NotExactError("it keeps a closure on self, which cannot be copied")
            if not (isinstance(item, type | FunctionType | ModuleType) or is_ours(item)):
                return None
        self.constants[id(item)] = item
        return id(item)
