// Draws a stream's network. The coordinator lays it out, as it does for a report.

import { COLOURS, label } from "./format.js";
import { themed } from "./plots.js";

const middle = ([one, other]) => (one + other) / 2;

export function networkPlot(chart, { sites, links }) {
  const textfont = { color: themed("text"), shadow: [1, -1].flatMap((x) => [1, -1].map((y) => `${x}px ${y}px 1px ${themed("card")}`)).join() };
  const lines = links.map(({ x, y, weight }) => (
    { x, y, mode: "lines", hoverinfo: "skip", line: { width: 1 + 9 * weight, color: weight ? COLOURS[4] : themed("line") } }
  ));
  const flows = {
    name: "links",
    x: links.map(({ x }) => middle(x)),
    y: links.map(({ y }) => middle(y)),
    mode: "text",
    textfont,
    text: links.map((link) => link.label),
    hovertext: links.map(({ note }) => label(note).replaceAll("\n", "<br>")),
    hoverinfo: "text",
  };
  const marker = {
    size: sites.map(({ share }) => 9 + 45 * Math.sqrt(share)),
    symbol: sites.map((site) => (site.is_origin ? "diamond" : "circle")),
    color: sites.map((site) => (site.has_nodes ? COLOURS[0] : themed("page"))),
    line: { color: COLOURS[0], width: 1.5 },
    opacity: 1,
  };
  const places = {
    name: "sites",
    x: sites.map(({ x }) => x),
    y: sites.map(({ y }) => y),
    mode: "markers+text",
    textposition: "bottom center",
    textfont,
    text: sites.map(({ name }) => label(name)),
    hovertext: sites.map(({ name, note }) => label(`${name}: ${note}`)),
    hoverinfo: "text",
    marker,
    cliponaxis: false,
  };
  return [chart, [...lines, flows, places], { xaxis: { visible: false }, yaxis: { visible: false }, margin: { l: 20, r: 20, t: 16, b: 20 } }];
}
