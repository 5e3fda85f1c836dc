"""The `report` method, which one search and a table of searches share."""

from abc import abstractmethod
from collections.abc import Iterable, Mapping

from tightness.formats.output import PathLike, write_file
from tightness.views.display import Block
from tightness.views.plotting import PlottableResult

_TERMS = {
    "prophet": "What hindsight earns by taking the best agents. No policy earns more.",
    "ex-ante": "A ceiling on the prophet, which needs the slots to suffice only on average.",
    "best found": "The least ratio that the search found. The worst case is no higher, but it may "
    "be lower.",
    "tight ratio": "The least ratio over all instances of this size, where theory gives it.",
    "simulated": "The same ratio from random paths, with ± one standard error.",
}


class ReportableSearch(PlottableResult):
    """A subclass supplies `_verdict`, and may add `_details`."""

    @abstractmethod
    def _verdict(self) -> str:
        """The finding, in a sentence or two."""

    def _details(self) -> Iterable[Block]:
        """What the page shows below the charts."""
        return ()

    def report(
        self,
        path: PathLike,
        title: str = "Worst-case search",
        *,
        inputs: Mapping[str, str] | None = None,
    ) -> None:
        """Write the result as one self-contained HTML page, with its charts.

        Parameters
        ----------
        path : str or Path
            A file whose name ends in ``.html``.
        title : str
            The page's heading.
        inputs : dict, optional
            Settings to list on the page, by name, such as the seed.

        Examples
        --------
        >>> import tightness
        >>> tightness.search(slots=1, agents=2).report("search.html")  # doctest: +SKIP
        """
        from tightness.views.html_page import page

        parts = self._blocks(), self._charts(), self._details()
        text = page(title, *parts, verdict=self._verdict(), inputs=inputs, terms=_TERMS)
        write_file(path, text, "html")
