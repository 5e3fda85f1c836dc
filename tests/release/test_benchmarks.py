"""The comparison with another commit finds every job, and reads every kind of row."""

import importlib

import beside
import pytest
import timing


def test_rows_are_read_as_they_are_printed(capsys):
    timing.show("Prophet value", 0.00035, "NumPy", 0.014)
    timing.show("Prophet value", 1.5, "a slow peer (with brackets)", 2.0, slower=True)
    timing.show("Search to 0.6752", 0.007, "TPE", 30)
    print("compare       n=2,000                       2.53 s     7.9x    187 MB")
    print("tightness                 0.630132  0.630132")
    assert beside.times_in(capsys.readouterr().out) == pytest.approx(
        {
            ("Prophet value", 1): 0.00035,
            ("Prophet value", 2): 1.5,
            ("Search to", 1): 0.007,
            ("compare n=2,000", 1): 2.53,
        }
    )


def test_each_listed_job_can_be_imported():
    jobs = beside.jobs_in(beside.HERE)
    assert {"dp", "first_run", "demo"} <= set(jobs)
    for name, module in jobs.items():
        assert callable(getattr(importlib.import_module(module), name))
