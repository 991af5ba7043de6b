"""The game as a PettingZoo environment, whose agents play seats."""

from collections.abc import Iterable, Mapping
from typing import Any, Literal, TypeAlias

import numpy as np
from gymnasium.spaces import Box
from numpy.typing import ArrayLike, NDArray
from pettingzoo import ParallelEnv

from fognode.capacity import scale_within
from fogshare.api import DispatcherLike, MechanismLike, StrategyLike
from fogshare.rl.episode import NO_GAME, Episode, Episodes
from shared.errors import InputError, suggestion
from shared.history import ClosedRound
from shared.kinds.formula.measures import Measures
from shared.model.rules import check_request, most_allowed
from shared.numerics.arrays import Floats
from shared.parsing.plain import plain
from shared.scenario.code_names import with_dispatcher
from shared.scenario.loading import ScenarioSource, load_scenario
from shared.scenario.schema import EXTERNAL, Scenario
from shared.seeds import derive_seed

_Observations: TypeAlias = dict[str, NDArray[np.float32]]
_Infos: TypeAlias = dict[str, dict[str, Any]]
_RenderMode: TypeAlias = Literal["human", "ansi"] | None


def parallel_env(
    scenario: ScenarioSource = "game1",
    *,
    agents: Iterable[str] | None = None,
    strategy: StrategyLike | None = None,
    dispatcher: DispatcherLike | None = None,
    mechanism: MechanismLike | None = None,
    rounds: int | None = None,
    noise: float | None = None,
    fixed_agents: bool = False,
    render_mode: _RenderMode = None,
) -> "FogshareEnv":
    """An episode is a game. Seats that `agents` leaves out play their strategy, or `strategy`."""
    game = load_scenario(scenario).override(
        strategy=strategy, mechanism=mechanism, rounds=rounds, noise=noise
    )
    game = with_dispatcher(game, dispatcher)
    return FogshareEnv(game, agents, fixed_agents=fixed_agents, render_mode=render_mode)


def _play_round(episode: Episode, requests: dict[int, Floats]) -> ClosedRound | None:
    request = np.zeros(episode.shape)
    for seat, own in requests.items():
        request[0, seat] = own
    episode.resolve(request)
    return episode.deliver()


class FogshareEnv(ParallelEnv[str, NDArray[np.float32], ArrayLike]):  # type: ignore[misc]
    """An agent observes its own request, allocation and utility per task, then a 1.

    Where no feedback arrives, it observes zeros. See docs/reinforcement-learning.md.
    """

    metadata = {"name": "fogshare_v0", "render_modes": ["human", "ansi"]}  # noqa: RUF012
    render_mode: _RenderMode = None

    def __init__(
        self,
        scenario: Scenario,
        agents: Iterable[str] | None = None,
        *,
        fixed_agents: bool = False,
        render_mode: _RenderMode = None,
    ) -> None:
        if (render_mode := plain(render_mode)) not in (None, *self.metadata["render_modes"]):
            raise InputError(f"render_mode should be 'human', 'ansi' or None, not {render_mode!r}")
        self.render_mode, self._fixed_agents = render_mode, fixed_agents
        self._seat_of = _agents_seats(scenario := load_scenario(scenario), agents)
        fields = scenario.model_dump()
        for seat in self._seat_of.values():
            fields["nodes"][seat] |= {"strategy": EXTERNAL, "optional": True}
        self._episodes = Episodes(Scenario.parse(fields), list(self._seat_of.values()))
        self._scenario = self._episodes.scenario
        self._episode: Episode | None = None
        self._due: list[str] = []
        self._latest: tuple[int, dict[str, tuple[Floats, float]]] = 0, {}
        self.np_random = np.random.default_rng(scenario.seed)
        """For wrappers. The game itself draws nothing from it."""
        self.possible_agents = list(self._seat_of)
        self.agents: list[str] = []
        tasks = len(scenario.tasks)
        low = np.repeat(np.array([0, -np.inf, 0], np.float32), [2 * tasks, tasks, 1])
        high = np.repeat(np.array([1, np.inf, 1], np.float32), [2 * tasks, tasks, 1])
        self.observation_spaces = {agent: Box(low, high) for agent in self._seat_of}
        self.action_spaces = {agent: Box(0, 1, (tasks,)) for agent in self._seat_of}

    def observation_space(self, agent: str) -> Any:
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> Any:
        return self.action_spaces[agent]

    def reset(
        self, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[_Observations, _Infos]:
        """Without a seed, the first game has the scenario's, and each leads to the next one's."""
        self._episode = self._episodes.start(seed)
        self.np_random = np.random.default_rng(derive_seed(self._episode.seed, "wrappers", 0))
        self._latest = 0, {}
        self._find_agents(self._episode)
        nothing = {agent: self._nothing() for agent in self.agents}
        return nothing, {agent: {} for agent in self.agents}

    def step(
        self, actions: Mapping[str, ArrayLike]
    ) -> tuple[_Observations, dict[str, float], dict[str, bool], dict[str, bool], _Infos]:
        episode, scenario, acting, present = self._episode, self._scenario, self._due, self.agents
        if episode is None or (actions and not acting):
            raise InputError(NO_GAME)
        if not acting:  # SuperSuit's black_death_v3 takes only this for the end
            return {}, {}, {}, {}, {}
        # Wrappers that repeat an action go on sending it after its agent has left.
        if not set(acting) <= set(actions) <= self._seat_of.keys():
            raise InputError(f"actions should be for {acting}, not for {list(actions)}")
        requests = {agent: self._request(agent, actions[agent]) for agent in acting}
        closed = _play_round(episode, {self._seat_of[agent]: requests[agent] for agent in acting})
        round = episode.rounds_played
        due = round - scenario.feedback.delay
        arrives = episode.rules.arrives(due) if closed else None
        self._find_agents(episode)

        everyone = dict.fromkeys([*present, *self.agents])
        observations = {agent: self._nothing() for agent in everyone}
        rewards = dict.fromkeys(everyone, 0.0)
        infos: _Infos = {agent: {} for agent in everyone}
        for agent in acting:
            seat = self._seat_of[agent]
            lost = arrives is not None and not arrives[0, seat]
            if closed and not lost and due >= scenario.nodes[seat].first_round:
                told = episode.rules.feedback(closed, seat)
                own = told.request[0], told.allocation[0], told.utility[0]
                observations[agent][:] = np.concatenate([*own, [1]])
                rewards[agent], infos[agent]["round"] = float(own[2].sum()), due
                if closed.payment is not None:
                    infos[agent]["payment"] = told.payment[0]
                if told.jobs:
                    infos[agent]["jobs"] = {name: each[0] for name, each in vars(told.jobs).items()}
        self._latest = round, {agent: (requests[agent], rewards[agent]) for agent in acting}
        if self.render_mode == "human":
            self.render()
        over = not self.agents if self._fixed_agents else round == scenario.rounds
        staying = set(self.agents)
        left = {agent: not over and agent not in staying for agent in everyone}
        return observations, rewards, left, dict.fromkeys(everyone, over), infos

    def render(self) -> str | None:
        """The agents' latest requests and rewards: printed, or as text for `ansi`."""
        if self.render_mode is None:
            return None
        round, by_agent = self._latest
        lines = [f"round {round}"]
        for agent, (request, reward) in by_agent.items():
            asked = " ".join(f"{share:.2f}" for share in request)
            lines.append(f"  {agent}: request {asked}, reward {reward:.3f}")
        if self.render_mode == "human":
            print(*lines, sep="\n")
        return "\n".join(lines) if self.render_mode == "ansi" else None

    def measures(self) -> Measures | Any:
        """The measures of this episode so far. They use what no agent can see."""
        if self._episode is None:
            raise InputError(NO_GAME)
        return self._episode.measures()

    def _find_agents(self, episode: Episode) -> None:
        self._due = self._next_due(episode)
        self.agents = list(self._seat_of if self._due and self._fixed_agents else self._due)

    def _next_due(self, episode: Episode) -> list[str]:
        """Those due in the next round. The other seats play on through rounds with none."""
        while episode.rounds_played < self._scenario.rounds:
            due = episode.rules.timeline.due(episode.rounds_played + 1)
            if agents := [agent for agent, seat in self._seat_of.items() if due[seat]]:
                return agents
            _play_round(episode, {})
        return []

    def _request(self, agent: str, action: Any) -> Floats:
        try:
            request = np.array(
                check_request(plain(np.asarray(action)), self._scenario.tasks, None), float
            )
        except ValueError as error:
            raise InputError(f"agent {agent!r}: {error}") from None
        capacity = self._scenario.nodes[self._seat_of[agent]].capacity
        if capacity is None or request.sum() <= most_allowed(capacity, len(request)):
            return request
        return scale_within(request, capacity)  # a Box cannot bound a sum

    def _nothing(self) -> NDArray[np.float32]:
        return np.zeros(3 * len(self._scenario.tasks) + 1, np.float32)


def _agents_seats(scenario: Scenario, agents: Iterable[str] | None) -> dict[str, int]:
    names = scenario.names
    given = names if agents is None else plain(agents)
    is_one = isinstance(given, str) or not isinstance(given, Iterable)
    wanted = [given] if is_one else plain(list(given))
    for name in wanted:
        if name not in names:
            raise InputError(f"agents: no node {name!r}; {suggestion(str(name), names)}")
    seats = {
        node.name: seat
        for seat, node in enumerate(scenario.nodes)
        if node.name in wanted and node.first_round <= scenario.rounds
    }
    if not seats:
        raise InputError("agents should name at least one seat that joins before the game ends")
    return seats
