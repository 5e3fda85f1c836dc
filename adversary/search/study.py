"""A study on disk: its settings, and an Optuna journal with one line for each finished trial.

Only finished trials are written, whole, by the one process that holds the lock. A crash can
therefore tear the last line at worst, and opening the study cuts that line off.
"""

import json
import math
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, BinaryIO

import filelock
import optuna
from optuna.storages.journal import BaseJournalBackend, JournalStorage

from adversary.search.problem import C, ParameterSpace, TrialResult
from adversary.search.strategy import quiet_optuna
from policies.protocols import is_older_fingerprint
from simulate.support.errors import InputError

FORMAT = 3  # which adds studies on a structure; the others are still written as format 1 or 2
# The settings that format 2 adds, with what format 1 means by leaving them out.
_FORMAT_2_DEFAULTS = {"order": "given", "batch": None}
JOURNAL = "journal.log"
_KEY = "tightness"  # of the attribute that holds our part, on the study and on each trial


class _MemoryJournal(BaseJournalBackend):
    """Collects the lines that Optuna writes, so that `Study` can put them on disk itself.

    A lasting Optuna storage would keep every trial in memory.
    """

    def __init__(self) -> None:
        self.logs: list[dict[str, Any]] = []

    def read_logs(self, log_number_from: int) -> list[dict[str, Any]]:
        return self.logs[log_number_from:]

    def append_logs(self, logs: list[dict[str, Any]]) -> None:
        self.logs.extend(logs)


class Study:
    """An open journal. Read `finished` to its end before any `append`."""

    def __init__(self, folder: Path, file: BinaryIO, settings: dict[str, Any]) -> None:
        self._folder = folder
        self._file = file
        self._settings = settings

    def finished(self, restore: Callable[[dict[str, Any]], C]) -> Iterator[TrialResult[C]]:
        """The trials so far, in order, with each candidate read by `restore`.

        A study that has other settings is refused, and a new one is given its opening lines.
        """
        self._file.seek(0)
        sound_bytes = 0
        count = 0
        begun = False  # whether the line with the settings has been read
        with open(self._file.fileno(), "rb", closefd=False) as lines:
            for number, line in enumerate(lines, 1):
                try:
                    ours = _our_part(json.loads(line)) if line.endswith(b"\n") else None
                    trial = _trial(ours, count, restore) if ours and begun else None
                except (ValueError, KeyError, TypeError, AttributeError):
                    if lines.peek(1) or not begun:
                        raise InputError(
                            f"Line {number} of {self._folder / JOURNAL} is damaged. Delete that "
                            "line and all after it, or use another folder."
                        ) from None
                    break
                if not line.endswith(b"\n"):
                    break
                if ours and not begun:
                    self._check(ours)
                    begun = True
                elif not begun and number > 1:
                    raise InputError(f"{self._folder} holds another study. Use another folder.")
                sound_bytes += len(line)
                if trial is not None:
                    count += 1
                    yield trial
        if begun:
            self._write(b"", at=sound_bytes)
        else:
            self._write(self._opening(), at=0)

    def append(self, trial: TrialResult[C], distributions: ParameterSpace) -> None:
        """Write one finished trial through to the disk."""
        valid = math.isfinite(trial.ratio)
        stored = {"number": trial.number, "parameters": trial.parameters}
        stored |= {"ratio": trial.ratio if valid else None, **trial.candidate.to_lists()}
        sampled = {name: value for name, value in trial.parameters.items() if name in distributions}
        frozen = optuna.trial.create_trial(
            state=optuna.trial.TrialState.COMPLETE if valid else optuna.trial.TrialState.FAIL,
            value=trial.ratio if valid else None,
            params=sampled,
            distributions={name: distributions[name] for name in sampled},
            user_attrs={_KEY: stored},
        )
        with _scratch_study() as (study, lines):
            study.add_trial(frozen)
        self._write(_encoded(lines.logs[-1:]), self._file.seek(0, os.SEEK_END))

    def _opening(self) -> bytes:
        """The first lines, in the oldest format that can hold the settings."""
        settings = self._settings
        version = FORMAT if "structure" in settings else 2
        if settings | _FORMAT_2_DEFAULTS == settings:
            settings = {key: settings[key] for key in settings if key not in _FORMAT_2_DEFAULTS}
            version = 1
        with _scratch_study() as (study, lines):
            study.set_user_attr(_KEY, {"format": version, "settings": settings})
        return _encoded(lines.logs)

    def _check(self, stored: dict[str, Any]) -> None:
        if stored.get("format") not in range(1, FORMAT + 1):
            raise InputError(
                f"The study in {self._folder} has format {stored.get('format')}, and this release "
                f"reads up to {FORMAT}. Upgrade tightness."
            )
        theirs = _FORMAT_2_DEFAULTS | stored.get("settings", {})
        if theirs.get("structure") != self._settings.get("structure"):
            raise InputError(
                f"The study in {self._folder} differs from this search in its structure, or in "
                "having one. Repeat its settings, or use another folder."
            )
        changes = [
            f"{name} is {theirs.get(name)!r} there and {value!r} here"
            for name, value in self._settings.items()
            if theirs.get(name) != value and not is_older_fingerprint(theirs.get(name), value)
        ]
        if changes:
            raise InputError(
                f"The study in {self._folder} has other settings: {'; '.join(changes)}. "
                "Repeat its settings, or use another folder."
            )

    def _write(self, data: bytes, at: int) -> None:
        """Cut the file to `at` bytes and add `data`; all of it or, if the disk is full, none."""
        try:
            if self._file.seek(0, os.SEEK_END) != at:
                self._file.truncate(at)
            while data:
                data = data[self._file.write(data) :]
            os.fsync(self._file.fileno())
        except OSError as error:
            with suppress(OSError):
                self._file.truncate(at)
            raise InputError(
                f"Cannot write to the study in {self._folder}: {error.strerror}. Its finished "
                "trials are kept. Make room, and run the same command again."
            ) from None


@contextmanager
def open_study(folder: str | os.PathLike[str], settings: dict[str, Any]) -> Iterator[Study]:
    """Create or open the study in `folder`, and hold it alone until the block ends."""
    path = Path(folder)
    lock = filelock.FileLock(path / "in-use.lock", blocking=False)  # the system frees it on a kill
    try:
        path.mkdir(parents=True, exist_ok=True)
        lock.acquire()
        file = open(path / JOURNAL, "a+b", buffering=0)  # noqa: SIM115
    except filelock.Timeout:
        raise InputError(
            f"The study in {path} is in use by another search. Wait for it, or use another folder."
        ) from None
    except OSError as error:
        lock.release()
        raise InputError(
            f"Cannot keep a study in {path}: {error.strerror}. Name a folder that you can write to."
        ) from None
    try:
        with file:
            yield Study(path, file, json.loads(json.dumps(settings)))
    finally:
        lock.release()


@contextmanager
def _scratch_study() -> Iterator[tuple[optuna.Study, _MemoryJournal]]:
    """An empty Optuna study, and the lines that it writes."""
    lines = _MemoryJournal()
    sampler = optuna.samplers.RandomSampler(0)
    with quiet_optuna():
        storage = JournalStorage(lines)
        yield optuna.create_study(storage=storage, study_name=_KEY, sampler=sampler), lines


def _encoded(logs: list[dict[str, Any]]) -> bytes:
    return "".join(json.dumps(log, separators=(",", ":")) + "\n" for log in logs).encode()


def _our_part(log: dict[str, Any]) -> dict[str, Any] | None:
    """What tightness stored in a line. Others, such as notes from optuna-dashboard, give None."""
    return (log.get("user_attrs") or log.get("user_attr") or {}).get(_KEY)


def _trial(
    stored: dict[str, Any], expected: int, restore: Callable[[dict[str, Any]], C]
) -> TrialResult[C]:
    if stored["number"] != expected:
        raise ValueError("a trial is missing")
    ratio = math.inf if stored["ratio"] is None else float(stored["ratio"])
    return TrialResult(expected, dict(stored["parameters"]), ratio, restore(stored))
