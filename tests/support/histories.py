import numpy as np

import fogshare
from shared.history import charges_in


def assert_as_simulated(arrays, scenario):
    """Every bit of a networked game's history is the simulator's."""
    expected = fogshare.simulate(scenario, keep_history=True).history
    for name in ("played", "request", "allocation", "utility", *charges_in(expected)):
        np.testing.assert_array_equal(arrays[name], getattr(expected, name), name, strict=True)
