"""Loading a policy that is named as ``FILE.py:NAME``.

The file is run as code, with the user's rights, once in each process that needs it.
"""

from __future__ import annotations

import hashlib
import sys
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from types import ModuleType
from typing import Any

from policies.failures import describe_failure
from simulate.support.errors import InputError, unknown


def digest(source: str | bytes) -> str:
    """A short hash that tells one version of some code from another."""
    return hashlib.sha256(source.encode() if isinstance(source, str) else source).hexdigest()[:16]


@dataclass(frozen=True)
class PolicyFile:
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

    @cached_property
    def digest(self) -> str:
        """A hash of the source."""
        return digest(self.source)

    def load(self) -> Any:
        """The function, class or object that has this name in the file."""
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
        """The file as a module. Its name is private, so the file may be called policies.py."""
        private = f"_tightness_policy_{self.digest}"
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
