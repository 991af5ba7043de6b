"""A fog node that learns, in a loop of its own. Try it: python examples/own_loop.py"""

import os
import sys

import numpy as np

import fogshare


def play(client: fogshare.Client) -> None:
    """If asking for more than last time paid more than last time, ask for more from now on."""
    rng = np.random.default_rng(client.ticket.seed)
    centre = np.full(len(client.tasks), 0.5)
    last, lessons = None, 0
    while client.round is not None:
        request = np.clip(centre + rng.choice([-0.05, 0.05], centre.size), 0, 1)
        request /= max(1, request.sum() / (client.ticket.capacity or np.inf))
        if client.round % 100 == 0:
            print(f"round {client.round}: {request.round(2)}")
        if feedback := client.play(request):  # None if it is lost, or the round was missed
            last, lessons = last or feedback, lessons + 1
            slope = (feedback.request - last.request) * (feedback.utility - last.utility)
            centre = np.clip(centre + 100 / np.sqrt(lessons + 25) * slope, 0, 1)
            last = feedback


if __name__ == "__main__":
    game = os.environ.get("FOGSHARE_GAME") or "demo"
    name = os.environ.get("FOGSHARE_NAME") or "guest"
    try:
        # The client reads FOGSHARE_URL and FOGSHARE_JOIN_TOKEN itself.
        with fogshare.Client(game=game, name=name) as client:
            play(client)
    except fogshare.FogshareError as error:
        sys.exit(f"error: {error}")
    except KeyboardInterrupt:
        sys.exit(130)
