// Draws the charts. plotly's script is large, so it loads only once there is a game to draw.

import { el, sleep } from "./dom.js";
import { formulaPlots, jobPlots, themed } from "./plots.js";

const CONFIG = { displayModeBar: false, showSendToCloud: false, showTips: false };
const REST_PER_DRAWING = 15;
const LONGEST_REST_MS = 8000;
const dark = matchMedia("(prefers-color-scheme: dark)");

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

  async #draw({ trace, colours, measures }) {
    const parts = this.#parts;
    const type = parts.logarithmic.checked ? "log" : "linear";
    const { bars, plots } = (trace.work ? jobPlots : formulaPlots)(parts, trace, colours, measures, type);
    parts.legend.replaceChildren(...bars.map(legendEntry));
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

function legendEntry({ owner, marker }) {
  const swatch = el("i");
  swatch.style.background = marker.color;
  return el("span", {}, swatch, owner);
}
