"""Policies given as ``FILE.py:NAME``. The file is run as code, with the user's rights."""

from __future__ import annotations

import sys
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from types import ModuleType
from typing import Any

from policies.protocols import Deferred, describe_failure, digest
from simulate.support.errors import InputError, unknown


@dataclass(frozen=True)
class PolicyFile(Deferred):
    """A name in a Python file. It carries the source, so other machines need no copy."""

    path: str
    name: str
    source: bytes

    @classmethod
    def read(cls, reference: str) -> PolicyFile:
        """Read the file of ``FILE.py:NAME``."""
        file, colon, name = reference.rpartition(":")
        if not colon or not name.isidentifier():
            raise InputError(
                f"{reference} does not name a policy. Write FILE.py:NAME, where NAME is a "
                "function or class in the file."
            )
        try:
            path = Path(file).expanduser().resolve()
            return cls(str(path), name, path.read_bytes())
        except OSError as error:
            reason = error.strerror
            raise InputError(
                f"Cannot read the policy file {file}: {reason}. Check the path."
            ) from None

    def fingerprint(self) -> str:
        return f"{self.name} (file {self._digest})"

    @cached_property
    def _digest(self) -> str:
        return digest(self.source)

    def load(self) -> Any:
        module = self._module()
        if not hasattr(module, self.name):
            own = [
                name
                for name, item in vars(module).items()
                if getattr(item, "__module__", None) == module.__name__
            ]
            raise InputError(f"{self.path}: {unknown('policy', self.name, own)}")
        return getattr(module, self.name)

    def _module(self) -> ModuleType:
        # A private name, so that the file may be called policies.py.
        private = f"_tightness_policy_{self._digest}"
        if getattr(sys.modules.get(private), "__file__", None) != self.path:
            module = sys.modules[private] = ModuleType(private)
            module.__file__ = self.path
            folder = str(Path(self.path).parent)
            if folder not in sys.path:
                sys.path.append(folder)  # last, so its neighbours are found but hide nothing
            try:
                exec(compile(self.source, self.path, "exec", dont_inherit=True), vars(module))
            except (Exception, SystemExit) as error:
                del sys.modules[private]
                raise InputError(f"Cannot load {self.path}: {describe_failure(error)}") from error
        return sys.modules[private]
