"""The measures of what nodes earn and pay, which every kind of game has."""

from typing import Any

from shared.frames import NODE
from shared.measures.table import Compared, Measure


def _has_payments(game: Any) -> bool:
    return any(game.payment)


# fmt: off
WELFARE = (
    Measure("welfare", "Welfare",
            "Welfare is the utility of all nodes in a mean round, before any payments.",
            better="higher", digits=4, shown=_has_payments,
            hint="all utility a round, before payments",
            compared=Compared("welfare per round", "welfare", "with a mechanism")),
    Measure("revenue", "Revenue", "Revenue is what all nodes pay in a mean round.",
            better="higher", digits=4, shown=_has_payments, hint="all payments a round",
            compared=Compared("revenue per round", "revenue", "if asked")),
    Measure("net_utility", "Net utility", "Net utility is welfare less revenue.",
            better="higher", digits=4, shown=_has_payments, hint="what the nodes keep",
            derive=lambda game: game.welfare - game.revenue,
            compared=Compared("all nodes' net utility per round", "net utility",
                              "with a mechanism")),
)
PAYMENT = Measure("payment", "Mean payment", "A seat's utility is net of its payment.",
                  digits=4, per=(NODE,), shown=_has_payments)
# fmt: on
