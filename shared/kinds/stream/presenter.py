"""Shows a stream: as a jobs game, with the distribution of latency and a timeline of jobs."""

from typing import Any, ClassVar

import numpy as np

from shared.jobs.latency import UPPER_EDGES
from shared.kinds.jobs.presenter import JobPresenter
from shared.kinds.stream.measures import NOT_ON_TIME, StreamMeasures
from shared.kinds.stream.meter import StreamMeter
from shared.kinds.stream.network_map import MOST_SITES, bytes_in_words
from shared.kinds.stream.terms import settings_of
from shared.measures.page import RunPage
from shared.measures.presenting import Choice
from shared.scenario.schema import Scenario

_MOST_LINKS = 10


class StreamPresenter(JobPresenter):
    """A report has a timeline only once the game has ended."""

    not_on_time: ClassVar = NOT_ON_TIME
    queue_title: ClassVar = "jobs waiting at the coordinator"

    def setting(self, scenario: Scenario) -> str:
        return f"the dispatcher {settings_of(scenario).dispatcher}"

    def charts(self, meter: Any, choice: Choice) -> dict[str, Any]:
        drawing = meter.network(is_recent=True)
        return super().charts(meter, choice) | ({"network": drawing} if drawing else {})

    def _report_places(self, page: RunPage, meter: StreamMeter, measures: StreamMeasures) -> None:
        if not measures.links:
            return
        page.heading("Network")
        if drawing := meter.network():
            page.text(
                "A link is as wide as what it carried, and a site as large as its share of the "
                "jobs. Jobs arise at the diamonds, and a hollow site has no node."
            )
            page.network(drawing)
        else:
            page.text(f"It has over {MOST_SITES} sites, so it is not drawn.")
        busiest = sorted(measures.links, key=lambda x: (-(x.busy or 0), -x.jobs))[:_MOST_LINKS]
        page.table(
            ["Busiest links", "Jobs and results", "Bytes", "Busy"],
            [
                [
                    f"{x.source} to {x.target}",
                    f"{x.jobs:,}",
                    bytes_in_words(x.bytes),
                    f"{x.busy or 0:.1%}",
                ]
                for x in busiest
            ],
        )

    def _report_single_jobs(self, page: RunPage, meter: StreamMeter) -> None:
        if len(filled := np.flatnonzero(counts := meter.latencies())):
            page.heading("Latency distribution")
            page.text(f"Of the {counts.sum():,} jobs that finished.")
            bins = slice(max(filled[0] - 1, 0), filled[-1] + 1)
            page.distribution(UPPER_EDGES[bins], counts.cumsum()[bins] / counts.sum())
        if len((stays := meter.stays()).node):
            page.heading("Timeline of jobs")
            page.text(
                f"These {len(stays.node):,} jobs ran around the end of the last round. A node has "
                "a row for each slot that they used, and a hatched job was not on time."
            )
            page.timeline(stays)
