"""What one watcher of a game is told: its measures, and the part of its trace that is new."""

from typing import Any

from shared.kinds.interface import Kind
from shared.measures.meter import Meter
from shared.measures.presenting import Choice
from shared.measures.thinning import RECENT_POINTS


class EventFeed:
    """Follows a few seats and one task, so that its size depends on neither nodes nor rounds."""

    def __init__(self, kind: Kind, choice: Choice, for_dashboard: bool) -> None:
        self._table, self._presenter = kind.measures, kind.presenter
        self._choice, self._for_dashboard = choice, for_dashboard
        matrices = (name for name, row in self._table.rows.items() if len(row.per) > 1)
        self._left_to_metrics = {*matrices, "hindsight_regret", "equilibrium_request", "links"}
        self._point_ends: list[int] = []
        self.rounds: int | None = None
        """How many the watcher has been told of."""

    def news(self, meter: Meter) -> dict[str, Any]:
        """Events by name; none if no round has been measured since the last call."""
        if meter.rounds == self.rounds:
            return {}
        restarted = meter.rounds < (self.rounds or 0)  # the earlier meter was let go of
        settled = [] if restarted else self._point_ends[:-RECENT_POINTS]
        measures = meter.measures(hindsight=False)[0]
        lines = self._presenter.trace_event(meter, measures, self._choice, settled)
        self._point_ends, self.rounds = settled + lines["round"], meter.rounds
        told = measures.model_dump(exclude=self._left_to_metrics)
        if self._for_dashboard:
            told["shown"] = self._shown(measures)
        return {"measures": told, "trace": {"after": max(settled, default=0), **lines}}

    def _shown(self, measures: Any) -> dict[str, Any]:
        """The dashboard's tiles and its columns for seats, as the table of measures has them."""
        return {
            "tiles": [
                {"label": row.label, "meaning": row.hint or row.meaning, "text": text}
                for row, text in self._table.headlines(measures)
            ],
            "columns": [
                {key: getattr(row, key) for key in ("name", "label", "meaning", "unit", "digits")}
                for row in self._table.columns(measures)
                if row.name not in self._left_to_metrics
            ],
        }
