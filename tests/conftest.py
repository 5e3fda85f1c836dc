import gc
import json
import signal
import subprocess
from dataclasses import dataclass

import pytest
from hypothesis import settings

from tightness import Instance
from tightness.cli import main

# As the command line does: compiling makes many lasting objects, and collecting among them is slow.
gc.set_threshold(100_000)
settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@dataclass
class Run:
    status: int
    out: str
    err: str

    @property
    def json(self):
        def refuse(constant):
            raise AssertionError(f"{constant} is not strict JSON")

        return json.loads(self.out, parse_constant=refuse)


@pytest.fixture
def cli(capsys):
    """Run a command in this process."""

    def run(*arguments):
        capsys.readouterr()
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        return Run(stop.value.code, *capsys.readouterr())

    return run


@pytest.fixture
def six_agents():
    rows = [[0, 0, 1, 0], [0, 0.3, 0.2, 0.5], [0.25, 0, 0, 0.75]]
    return Instance(slots=2, values=[10, 4, 1, 0], probabilities=rows, counts=[2, 3, 1])


@pytest.fixture
def start():
    """Start programs, and end whichever are still running after the test."""
    started = []
    # A background job ignores Ctrl-C, and its children would inherit that.
    inherited = signal.signal(signal.SIGINT, signal.default_int_handler)

    def run(*arguments, **options):
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        started.append(subprocess.Popen([str(a) for a in arguments], **pipes | options))
        return started[-1]

    yield run
    signal.signal(signal.SIGINT, inherited)
    for process in started:
        process.kill()
        process.communicate()
