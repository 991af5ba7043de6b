"""A strategy has one colour in every chart, on a page or on paper."""

STRATEGY_COLOURS = {
    "bgam": "#0072b2",
    "bgd": "#56b4e9",
    "lbwi": "#d55e00",
    "lb": "#e69f00",
    "llr": "#8c564b",
    "random": "#8a8f98",
    "gp": "#6b8e23",
    "br": "#17becf",
    "mirror": "#cc79a7",
    "residual": "#009e73",
    "posterior": "#6a3d9a",
    "scale_free": "#ee3377",
    "ucb": "#882255",
    "constant": "#4d5561",
    "budget": "#e6194b",
    "weighted": "#b5a300",
}
# For users' strategies, in turn: from Paul Tol's "muted" scheme.
SPARE_COLOURS = ("#332288", "#cc6677", "#117733", "#999933", "#44aa99", "#aa4499")
