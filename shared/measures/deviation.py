"""The measure that asks whether play is an equilibrium. It needs no formula."""

from shared.measures.table import Compared, Measure, Unit

# fmt: off
DEVIATION_GAIN = Measure(
    "deviation_gain", "Deviation gain",
    "The most that a search finds one seat to gain by a fixed request, while the others play on.",
    Unit.SHARE, "lower",
    compared=Compared("one seat's gain from a fixed request", "deviation gain", "if asked",
                      note="Deviation gain is a lower bound: a longer search may find more."))
# fmt: on
