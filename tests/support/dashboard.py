"""Reading the dashboard's page."""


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
