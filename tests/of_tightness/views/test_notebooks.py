"""Results as figures and data frames, and an instance as a table."""

import sys

import numpy as np
import pytest
from pytest import approx

import tightness


def test_a_plot_without_a_path_is_a_figure_that_a_notebook_can_show(six_agents):
    result = tightness.guarantee(six_agents, "median")
    figure = result.plot()
    assert len(figure.axes) == 2 and figure._repr_png_().startswith(b"\x89PNG")


def test_results_become_data_frames(six_agents):
    pytest.importorskip("pandas")
    compared = tightness.compare(six_agents, ["dp", "median"], paths=100)
    frame = compared.to_frame()
    assert list(frame.index) == ["dp", "median"]
    assert frame.loc["dp", "ratios.prophet"] == compared.policies["dp"].ratios["prophet"]
    assert list(compared.simulation.to_frame().index) == ["dp", "median", "prophet"]
    ratios = tightness.ratio_table([1, 2], 4, True, "static").to_frame()
    assert list(ratios["slots"]) == [1, 2] and ratios["lower"][0] == approx(1 - 0.75**4)
    assert tightness.guarantee(six_agents, "median").to_frame()["kind"].tolist() == ["exact"]


def test_without_pandas_the_error_says_so(six_agents, monkeypatch):
    monkeypatch.setitem(sys.modules, "pandas", None)
    with pytest.raises(ImportError, match="needs pandas"):
        tightness.guarantee(six_agents, "median").to_frame()


def test_an_instance_shows_its_values(six_agents):
    assert "values=[10, 4, 1, 0]" in repr(six_agents)
    row = "".join(f"<td>{cell}</td>" for cell in ("2–4", 3, 0, 0.3, 0.2, 0.5))
    assert row in six_agents._repr_html_()
    large = tightness.Instance(1, np.arange(500), np.eye(500))
    assert "494, ..., 5" in repr(large) and len(large._repr_html_()) < 5000


def test_a_groups_name_stays_text(tmp_path):
    (tmp_path / "t.csv").write_text("agent,value,probability\n<b>,1,1\nB,2,1\n")
    shown = tightness.load(tmp_path / "t.csv", slots=1)._repr_html_()
    assert "&lt;b&gt;" in shown and "<b>" not in shown
