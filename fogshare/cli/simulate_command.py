from fogshare.cli import options


def command(
    scenario: options.ScenarioArgument = "game1",
    strategy: options.Strategy = None,
    param: options.GameParam = None,
    dispatcher: options.Dispatcher = None,
    mechanism: options.Mechanism = None,
    rounds: options.Rounds = None,
    seed: options.Seed = None,
    noise: options.Noise = None,
    out: options.Out = None,
    job_log: options.JobLog = None,
    json: options.Json = False,
) -> None:
    """Play a game in one process, by the network's rules.

    Jobs and streams run in virtual time.

    Example: fogshare simulate game1 --strategy lbwi --rounds 5000 --out run.csv
    """
    from collections import deque
    from collections.abc import Iterator
    from contextlib import nullcontext

    from fognode.registry import prepare_rules
    from fogshare.cli.parameters import choices
    from fogshare.cli.stray_output import output_to_stderr
    from fogshare.simulator import play
    from fogshare.terminal import progress_bar, say, show_measures, show_result
    from shared.export.formats import format_of, saving, write_history
    from shared.export.job_log import saving_log
    from shared.history import History, of_seed
    from shared.kinds.registry import meter_for

    with output_to_stderr():  # a user's file may print as it loads
        chosen = choices(strategy, mechanism, param)
        game = options.chosen_scenario(
            scenario, dispatcher, **chosen, rounds=rounds, seed=seed, noise=noise
        )
        options.require_two_files(out, job_log)
        prepare_rules(game)
    meter = meter_for(game)

    def measured() -> Iterator[History]:
        task = bar.add_task(game.name, total=game.rounds)
        for batch in play(game, [game.seed], log=log):
            meter.add(batch)
            bar.update(task, completed=batch.last_round)
            yield of_seed(batch, 0)

    with (
        saving(out) if out else nullcontext() as stream,
        saving_log(job_log, game) if job_log else nullcontext() as log,
        progress_bar() as bar,
        output_to_stderr() if json else nullcontext(),
    ):
        if out and stream:
            write_history(stream, format_of(out), game, measured())
        else:
            deque(measured(), maxlen=0)
        measures = meter.measures(hindsight=json)[0]
    show_result(measures, json, show_measures, out)
    if job_log:
        say(f"Saved {job_log}")
