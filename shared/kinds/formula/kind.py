from shared.kinds.formula.measures import MEASURES
from shared.kinds.formula.meter import FormulaMeter
from shared.kinds.formula.presenter import FormulaPresenter
from shared.kinds.formula.rules import FormulaRules
from shared.kinds.formula.scorer import FormulaScorer
from shared.kinds.formula.terms import FormulaTerms
from shared.kinds.interface import Kind, RecordFormat

FORMULA = Kind(
    terms=FormulaTerms(),
    rules=FormulaRules,
    record_format=RecordFormat(),
    measures=MEASURES,
    meter=FormulaMeter,
    presenter=FormulaPresenter(),
    scorer=FormulaScorer,
)
