"""The `plot` method, for every result that can describe itself as charts."""

from __future__ import annotations

import io
from abc import abstractmethod
from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING

from tightness.formats.output import PathLike
from tightness.views.chart_elements import Chart
from tightness.views.display import Result

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class PlottableResult(Result):
    """A result with a picture. A subclass supplies `_charts`."""

    @abstractmethod
    def _charts(self) -> Sequence[Chart]:
        """The panels of the picture."""

    def plot(self, path: PathLike | None = None) -> Figure | None:
        """Draw the result, into a file or as a figure.

        Parameters
        ----------
        path : str or path, optional
            A file whose name ends in ``.png``, ``.svg`` or ``.pdf``.

        Returns
        -------
        matplotlib.figure.Figure or None
            Without `path`, the figure. A notebook shows it, and you can change it and call its
            ``savefig``.

        Examples
        --------
        >>> import tightness
        >>> result = tightness.guarantee(tightness.load("examples/six_agents.json"), "median")
        >>> len(result.plot().axes)
        2
        """
        from tightness.views import figures

        if path is not None:
            figures.save(self._charts(), path)
            return None
        with figures.drawn(self._charts()) as figure:
            figure.draw_without_rendering()  # ticks take their style when they are first drawn
        # A notebook shows only pyplot's figures by itself, and pyplot is never loaded here.
        vars(figure)["_repr_png_"] = partial(_as_png, figure)
        return figure


def _as_png(figure: Figure) -> bytes:
    image = io.BytesIO()
    figure.savefig(image, format="png", dpi=100)
    return image.getvalue()
