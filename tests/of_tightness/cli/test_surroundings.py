"""What surrounds a command: Ctrl-C at any moment, broken streams, logs and spreadsheets."""

import csv
import errno
import io
import signal
import sys

import pytest
from oracles import EXAMPLES

import tightness
from simulate.support.progress import report
from tightness.cli.progress_bar import showing_progress

SIX = EXAMPLES / "six_agents.json"
INTERRUPTED_AT = """if True:
    import atexit, signal, sys
    from tightness.cli import main
    moment = sys.argv.pop(1)
    def interrupt(event, details):
        if event == "import" and details[0] == moment:
            signal.raise_signal(signal.SIGINT)
    sys.addaudithook(interrupt)
    atexit.register(signal.raise_signal, signal.SIGINT)
    main()
"""


@pytest.mark.skipif(not hasattr(signal, "SIGKILL"), reason="needs POSIX signals")
@pytest.mark.parametrize("moment", ["gc", "typer", "tightness.cli.options", "numpy", "at exit"])
def test_ctrl_c_is_quiet_from_start_up_to_exit(start, moment):
    words = ["--version"] if moment == "at exit" else ["compare", SIX]
    process = start(sys.executable, "-c", INTERRUPTED_AT, moment, *words)
    assert (process.communicate(timeout=60)[1], process.returncode) == ("", 130)


@pytest.mark.parametrize("code, status", [(errno.EPIPE, 0), (errno.EINVAL, 0), (errno.ENOSPC, 2)])
def test_an_output_that_fails_is_no_traceback(cli, tmp_path, monkeypatch, code, status):
    class Failing(io.StringIO):
        def write(self, _):
            raise OSError(code, "it failed")

    monkeypatch.setattr(sys, "stdout", Failing())
    run = cli("guarantee", SIX, "--out", tmp_path / "worst.json")
    assert run.status == status
    assert "it failed" in run.err if status else (tmp_path / "worst.json").exists()


def test_a_log_gets_lines_only_for_long_tasks(monkeypatch):
    lines, clock = [], iter([0, 9, 9.1, 9.2, 9.3, 11])
    monkeypatch.setattr(
        "tightness.cli.progress_bar.time", type("Clock", (), {"monotonic": clock.__next__})
    )
    with showing_progress(lines.append):
        for task, done in [("Short", 0), ("Short", 1), ("Long", 0), ("Long", 1), ("Long", 2)]:
            report(task, done, 4)
    assert lines == ["Long: 50%"]


@pytest.mark.parametrize(
    "name", ["web;=1+1;", "a,-2", 'x";@SUM(1)', "a\t=1", "a|+1", "b\n=1", "c; =1"]
)
def test_a_name_is_no_formula_whichever_separator_splits_it(tmp_path, name):
    instance = tightness.load({"slots": 1, "agents": [{"samples": [1, 2], "name": name}]})
    tightness.live_rule(instance).export(tmp_path / "rule.csv")
    text = (tmp_path / "rule.csv").read_text("utf-8-sig")
    for separator in ",;\t|":
        cells = [cell for row in csv.reader(io.StringIO(text), delimiter=separator) for cell in row]
        assert not [cell for cell in cells if cell.lstrip('" ').startswith(tuple("=+-@"))]
    group = next(csv.DictReader(io.StringIO(text)))["group"]
    assert group.replace("'", "") == name.replace("\t", "\\t")


def test_a_bad_probability_is_told_its_own_range():
    with pytest.raises(tightness.InputError, match=r"probability from 0 to 1\.$"):
        tightness.Instance(1, [2, 1], [-0.5, 1.5])
    with pytest.raises(tightness.InputError, match=r"probability from 0 to 1\.$"):
        tightness.load({"slots": 1, "values": [2, 1], "agents": [{"probabilities": [-1, 2]}]})
