import json


def command() -> None:
    """Print the JSON Schema of scenario files.

    With it, an editor completes and checks them.

    Example: fogshare schema > scenario.schema.json
    """
    from fogshare.terminal import print_data
    from shared.kinds.json_schema import scenario_schema

    print_data(json.dumps(scenario_schema(), indent=2) + "\n")
