from shared.kinds.interface import Kind
from shared.kinds.jobs.measures import MEASURES
from shared.kinds.jobs.meter import JobMeter
from shared.kinds.jobs.presenter import JobPresenter
from shared.kinds.jobs.records import JobFormat
from shared.kinds.jobs.rules import JobRules
from shared.kinds.jobs.scorer import JobScorer
from shared.kinds.jobs.terms import JobTerms

JOBS = Kind(
    terms=JobTerms(),
    rules=JobRules,
    record_format=JobFormat(),
    measures=MEASURES,
    meter=JobMeter,
    presenter=JobPresenter(),
    scorer=JobScorer,
)
