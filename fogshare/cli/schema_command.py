import json


def command() -> None:
    """Print the JSON Schema of scenario files.

    With it, an editor completes and checks them.

    Example: fogshare schema > scenario.schema.json
    """
    from shared.scenario.loading import scenario_schema

    print(json.dumps(scenario_schema(), indent=2))
