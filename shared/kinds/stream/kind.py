from shared.kinds.interface import Kind
from shared.kinds.stream.measures import MEASURES
from shared.kinds.stream.meter import StreamMeter
from shared.kinds.stream.presenter import StreamPresenter
from shared.kinds.stream.records import StreamFormat
from shared.kinds.stream.rules import StreamRules
from shared.kinds.stream.scorer import StreamScorer
from shared.kinds.stream.terms import StreamTerms

STREAM = Kind(
    terms=StreamTerms(),
    rules=StreamRules,
    record_format=StreamFormat(),
    measures=MEASURES,
    meter=StreamMeter,
    presenter=StreamPresenter(),
    scorer=StreamScorer,
)
