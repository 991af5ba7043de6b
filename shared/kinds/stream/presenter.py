"""Shows a stream: as a jobs game, with the distribution of latency and a timeline of jobs."""

from typing import ClassVar

import numpy as np

from shared.jobs.latency import UPPER_EDGES
from shared.kinds.jobs.presenter import JobPresenter
from shared.kinds.stream.measures import NOT_ON_TIME
from shared.kinds.stream.meter import StreamMeter
from shared.kinds.stream.terms import settings_of
from shared.measures.page import RunPage
from shared.scenario.schema import Scenario


class StreamPresenter(JobPresenter):
    """A report has a timeline only once the game has ended."""

    not_on_time: ClassVar = NOT_ON_TIME
    queue_title: ClassVar = "jobs waiting at the coordinator"

    def setting(self, scenario: Scenario) -> str:
        return f"the dispatcher {settings_of(scenario).dispatcher}"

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
