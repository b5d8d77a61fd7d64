"""The outcome of a run as users get it: the answer, which can also show itself."""

from dataclasses import dataclass
from typing import Any

from parallel_splp.model import tables
from parallel_splp.model.answer import Answer
from parallel_splp.support.arrays import Array
from parallel_splp.support.extras import require


@dataclass(frozen=True, eq=False, kw_only=True)
class Result(Answer):
    """Indices are 0-based. `docs/python.md` describes every field."""

    def plan_frame(self) -> Any:
        """A pandas frame with a row for each flow, which without capacities is each customer."""
        return _pandas().DataFrame(tables.flow_columns(self))

    def sites_frame(self) -> Any:
        """A pandas frame with a row for each open site."""
        return _pandas().DataFrame(tables.site_columns(self))

    @property
    def tables(self) -> dict[str, dict[str, Array]]:
        """The further tables that the question has, such as "rules", as columns by name."""
        return {name: tables.by_name(own) for name, own in tables.added_tables(self).items()}

    @property
    def variables(self) -> dict[str, float]:
        """The values of those that the user's rules have added and named."""
        columns = self.tables.get("variables", {})
        return dict(tables.rows_of(columns))

    def map(self) -> Any:
        """The plan as a Plotly figure."""
        from parallel_splp.report.plan_map import as_figure

        return as_figure(self)

    def _repr_html_(self) -> str:
        from parallel_splp.report.words import as_html

        return as_html(self)


def _pandas() -> Any:
    return require("pandas", "a data frame")
