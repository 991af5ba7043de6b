// The four charts. plotly's script is large, so it loads only once there is a game to draw.

import { el, setText, sleep } from "./dom.js";
import { COLOURS, count, label, sum } from "./format.js";
import { evened } from "./trace.js";

const CONFIG = { displayModeBar: false, showSendToCloud: false, showTips: false };
const REST_PER_DRAWING = 15;
const LONGEST_REST_MS = 8000;
const LONGEST_TICK = 12;
const dark = matchMedia("(prefers-color-scheme: dark)");
const themed = (name) => getComputedStyle(document.documentElement).getPropertyValue(`--${name}`);

let plotlyLoaded = null;

function loadPlotly() {
  plotlyLoaded ??= new Promise((onload, reject) => {
    const onerror = () => {
      plotlyLoaded = null;
      reject(new Error("The charts' script did not load. Reload the page."));
    };
    document.head.append(el("script", { src: "dashboard/plotly.min.js", onload, onerror }));
  });
  return plotlyLoaded;
}

export class Charts {
  #latest = null;
  #outdated = false;
  #drawing = false;
  #resting = new AbortController();
  #parts; #onError; #resizing;
  #redraw = () => this.#schedule(true);

  constructor(parts, onError) {
    this.#parts = parts;
    this.#onError = onError;
    this.#resizing = new ResizeObserver(this.#redraw);
    this.#resizing.observe(parts.charts);
    parts.regretKind.onchange = parts.logarithmic.onchange = this.#redraw;
    dark.addEventListener("change", this.#redraw);
  }

  show(trace, colours, measures, atOnce) {
    this.#latest = trace.round.length ? { trace, colours, measures } : null;
    this.#schedule(atOnce);
  }

  close() {
    this.#latest = null;
    this.#resizing.disconnect();
    dark.removeEventListener("change", this.#redraw);
    for (const chart of this.#parts.charts.querySelectorAll(".chart")) window.Plotly?.purge(chart);
  }

  /** However fast events come, only the latest is drawn, and seldom enough not to slow a game on this machine. */
  async #schedule(atOnce) {
    if (atOnce) this.#resting.abort();
    this.#outdated = true;
    if (this.#drawing) return;
    this.#drawing = true;
    try {
      while (this.#outdated && this.#latest) {
        await loadPlotly();
        const started = performance.now();
        const { signal } = (this.#resting = new AbortController());
        this.#outdated = false;
        if (this.#latest) await this.#draw(this.#latest);
        const rest = Math.min(REST_PER_DRAWING * (performance.now() - started), LONGEST_REST_MS);
        if (!signal.aborted) await sleep(rest, signal);
      }
    } catch (error) {
      this.#onError(error.message);
    } finally {
      this.#drawing = false;
    }
  }

  async #draw({ trace: dense, colours, measures }) {
    const parts = this.#parts;
    const type = parts.logarithmic.checked ? "log" : "linear";
    const trace = type === "log" ? dense : evened(dense);
    const { first_round: first, last_round: last } = trace.shares;
    const bars = shareBars(trace.shares, colours, measures);
    parts.legend.replaceChildren(...bars.map(legendEntry));
    setText(parts.span, `rounds ${count(first)} to ${count(last)}`);
    parts.tooLarge.hidden = Boolean(trace.request);
    parts.requests.hidden = parts.task.hidden = !trace.request;
    const relative = parts.regretKind.value === "relative";
    const percents = { tickformat: ".1~%", hoverformat: ".2%" };
    const plots = [
      [parts.requests, trace.request && requestLines(trace, colours), { yaxis: { range: [-0.03, 1.03] } }],
      [parts.allocation, bars, {
        barmode: "stack",
        xaxis: {
          type: "category",
          title: { text: "task", standoff: 6 },
          showgrid: false,
          labelalias: shortTicks(measures.tasks),
        },
        yaxis: { ...percents, range: [0, 1.005] },
      }],
      [parts.utility, seatLines(trace, trace.utility, colours), {}],
      relative
        ? [parts.regret, relativeLines(trace), { yaxis: percents, showlegend: true, uirevision: `${type} relative` }]
        : [parts.regret, seatLines(trace, trace.regret, colours), { yaxis: { hoverformat: ",.2f" } }],
    ];
    for (const [chart, data, layout] of plots) {
      if (data && this.#latest) await Plotly.react(chart, data, framed(chart, type, layout), CONFIG);
      await new Promise((resolve) => setTimeout(resolve));
    }
  }
}

function framed(chart, type, { xaxis, yaxis, ...layout }) {
  const axis = { gridcolor: themed("line"), zerolinecolor: themed("line"), automargin: true };
  return {
    width: chart.clientWidth,
    height: chart.clientHeight,
    margin: { l: 42, r: 8, t: 6, b: 40 },
    font: { family: "system-ui, sans-serif", size: 11, color: themed("muted") },
    paper_bgcolor: "rgba(0,0,0,0)",
    plot_bgcolor: "rgba(0,0,0,0)",
    showlegend: false,
    legend: { x: 1, xanchor: "right", y: 1 },
    hoverlabel: { namelength: -1 },
    dragmode: matchMedia("(pointer: coarse)").matches ? false : "zoom", // a finger should scroll
    uirevision: type, // a zoom survives updates
    xaxis: { ...axis, type, title: { text: "round", standoff: 6 }, hoverformat: ",d", ...xaxis },
    yaxis: { ...axis, hoverformat: ".4f", ...yaxis },
    ...layout,
  };
}

function line(trace, y, name, color, style = {}) {
  // A seat that has only just joined has one point, and a line needs two.
  const mode = y.filter((value) => value !== null).length === 1 ? "markers" : "lines";
  return { x: trace.round, y, name: label(name), mode, marker: { color }, line: { color, width: 1.6, ...style } };
}

function seatLines(trace, points, colours) {
  return [...colours].map(([name, colour], seat) => {
    const y = points.map((point, at) => (trace.utility[at][seat] === null ? null : point[seat]));
    return line(trace, y, name, colour);
  });
}

function requestLines(trace, colours) {
  const targets = seatLines(trace, trace.equilibrium_request, colours).map((target) => ({
    ...target,
    name: `${target.name}, Nash`,
    mode: "lines",
    line: { ...target.line, width: 1.3, dash: "dot", shape: "vh" },
  }));
  return [...targets, ...seatLines(trace, trace.request, colours)];
}

function relativeLines(trace) {
  return [
    line(trace, trace.relative_regret, "relative regret", COLOURS[0]),
    line(trace, trace.shortfall, "shortfall", COLOURS[1]),
  ];
}

function shareBars({ allocation, cloud_share: cloud }, colours, { nodes, tasks }) {
  const x = tasks.map(label);
  const common = { type: "bar", x, customdata: x, hovertemplate: "%{customdata}: %{y}" };
  const bar = (y, owner, color) => ({ ...common, y, owner, name: label(owner), marker: { color } });
  const bars = [...colours].map(([name, colour], seat) => bar(allocation?.[seat] ?? [], name, colour));
  if (!allocation || colours.size < nodes.length) {
    const rest = cloud.map((share, task) => 1 - share - sum(bars.map(({ y }) => y[task] ?? 0)));
    bars.push(bar(rest, allocation ? "other nodes" : "all nodes", themed("others")));
  }
  return [...bars, bar(cloud, "cloud", themed("cloud"))];
}

/** Long names would leave the bars no room. Hovering gives them whole. */
function shortTicks(tasks) {
  const short = (task) => `${[...task].slice(0, LONGEST_TICK - 1).join("")}…`;
  const long = tasks.filter((task) => [...task].length > LONGEST_TICK);
  return Object.fromEntries(long.map((task) => [label(task), label(short(task))]));
}

function legendEntry({ owner, marker }) {
  const swatch = el("i");
  swatch.style.background = marker.color;
  return el("span", {}, swatch, owner);
}
