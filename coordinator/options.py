"""How a coordinator is set up."""

from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

from shared.protocol.roles import Sees
from shared.scenario.schema import Scenario


@dataclass(frozen=True, kw_only=True)
class Options:
    """The settings of `fogshare coordinator`, whose help explains each."""

    host: str
    port: int
    database: Path
    roles_in: Callable[[Scenario], list[Sees]]
    """Checks a posted scenario's strategies, which the coordinator itself knows nothing of."""
    prepare_reward: Callable[[Scenario], None]
    """Loads a stored game's reward. Only `--scenario` can have put the name of code there."""
    prepare_mechanism: Callable[[Scenario], None]
    prepare_dispatcher: Callable[[Scenario], None]
    """Likewise for its mechanism and its dispatcher."""
    admin_token: str | None = field(repr=False)
    join_token: str | None = field(repr=False)
    submit_token: str | None = field(repr=False)
    insecure: bool
    allowed_hosts: list[str]
    allowed_origins: list[str]
    throwaway: bool
    tls_cert: Path | None
    tls_key: Path | None
    lease: float
    max_games: int
    max_waiting: int
    max_queued: int
    max_file_space: int
    """In bytes."""
    keep_outcomes: int
    tour: list[Scenario]
    """The tour's games. It is empty if there is no tour."""
    compose_command: str | None
    public_url: str | None
