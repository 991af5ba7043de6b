"""A learning client with a loop of its own. FOGSHARE_URL, _GAME and _NAME tell it its seat."""

import sys

import numpy as np

import fogshare

PROBE = 0.1


def play(client: fogshare.Client) -> None:
    """Try a request and its mirror image about a centre, and move toward the better one."""
    rng = np.random.default_rng(client.ticket.seed)
    centre = np.full(len(client.tasks), 0.5)
    capacity = client.ticket.capacity or np.inf
    heard: list[fogshare.Feedback] = []
    while (round := client.round) is not None:
        if round % 2 or not heard:
            probe = rng.choice([-PROBE, PROBE], len(centre))
        request = centre + (probe if round % 2 else -probe)
        if feedback := client.play(request / max(1, request.sum() / capacity)):
            heard.append(feedback)
        if len(heard) == 2:
            first, second = heard
            gain = (first.utility - second.utility) * np.sign(first.request - second.request)
            centre = np.clip(centre + 0.3 * gain, PROBE, 1 - PROBE)
            heard.clear()
        if round % 500 == 0 or client.round is None:
            print(f"round {round}: requests near {centre.round(2)}")


if __name__ == "__main__":
    try:
        with fogshare.Client() as seat:
            print(f"playing {seat.name} in game {seat.game} from round {seat.round}")
            play(seat)
    except fogshare.FogshareError as error:
        sys.exit(f"error: {error}")
    except KeyboardInterrupt:
        pass
