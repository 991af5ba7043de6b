"""Reading the dashboard's page."""

from tests.support.browser import chromium, visit


def part(page, name):
    return page.locator(f"article [data-part={name}]")


def button(page, name):
    return page.get_by_role("button", name=name, exact=True)


def curve(page, chart, name, until="true"):
    """The points of a drawn line, once there are some and the last satisfies `until`."""
    script = f"""([chart, name]) => {{
        const lines = document.querySelector(`main [data-part=${{chart}}]`)?._fullData ?? [];
        const line = lines.find((each) => each.name === name);
        const points = line?.x.map((x, at) => [x, line.y[at]]).filter(([, y]) => y !== null);
        const [x, y] = points?.at(-1) ?? [];
        return x && {until} && points;
    }}"""
    return dict(page.wait_for_function(script, arg=[chart, name], polling=100).json_value())


def offered_commands(stack, game, card):
    """What the dashboard offers there to someone who has only Docker."""
    with chromium() as browser, visit(browser, f"{stack.url}/#game={game}") as page:
        (commands := part(page, card).locator(".command code")).first.wait_for()
        shown = commands.all_inner_texts()
        part(page, card).get_by_label("How to run it").first.select_option("plain")
        assert stack.url in commands.first.inner_text()
    return shown
