from collections import Counter
from itertools import permutations

import pytest

from fogshare.tournament.draw import draw


@pytest.mark.parametrize("seats", [1, 2, 3, 4, 6, 10])
def test_every_entry_has_every_seat_equally_often_and_never_two_in_a_game(seats):
    for count in (1, 2, 3, 4, 6, 9, 10, 11, 30):
        names = [f"entry{k}" for k in range(count)]
        games = draw(names, seats, seed=count)
        places = Counter((name, seat) for game in games for seat, name in enumerate(game) if name)
        assert len(places) == count * seats
        assert len(set(places.values())) == 1
        assert {len(set(game) - {None}) for game in games} == {min(count, seats)}
        assert {game.count(None) for game in games} == {max(0, seats - count)}


def test_a_small_class_on_two_seats_plays_every_pairing_once():
    assert sorted(map(tuple, draw("abcdef", 2, seed=1))) == list(permutations("abcdef", 2))


def test_the_seed_decides_the_rivals():
    names = [f"entry{k}" for k in range(30)]
    assert draw(names, 5, seed=1) == draw(names, 5, seed=1)
    assert not set(map(tuple, draw(names, 5, seed=1))) & set(map(tuple, draw(names, 5, seed=2)))
