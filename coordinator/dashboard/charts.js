// Draws the charts. plotly's script is large, so it loads only once there is a game to draw.

import { CallError } from "./api.js";
import { el, say } from "./dom.js";
import { themed } from "./plots.js";
import { RETRY_MS, sleep, throttled } from "./timing.js";

const CONFIG = { displayModeBar: false, showSendToCloud: false, showTips: false };
const REST_PER_DRAWING = 15;
const LONGEST_REST_MS = 8000;
const LONGEST_PACED_REST_MS = 1500;
const MOST_RETRIES = 3;
const dark = matchMedia("(prefers-color-scheme: dark)");

let plotlyLoaded = null;

function loadPlotly(retries = MOST_RETRIES) {
  const fetchScript = (onload, onerror) => document.head.append(el("script", { src: "dashboard/plotly.min.js", onload, onerror }));
  plotlyLoaded ??= new Promise(fetchScript).catch(async () => {
    if (retries) await sleep(RETRY_MS);
    plotlyLoaded = null;
    if (!retries) throw new Error("The charts' script did not load. Reload the page.");
    return loadPlotly(retries - 1);
  });
  return plotlyLoaded;
}

export class Charts {
  /** A game that is paced has processor time to spare. */
  isPaced = false;
  #fetchPlots; #alert;

  /** `fetchPlots` returns the current plots, as plots.js makes them. The signal `closed` ends the drawing. */
  constructor({ root, error }, fetchPlots, closed) {
    this.#fetchPlots = fetchPlots;
    this.#alert = error;
    /** Asks for a drawing. Drawings are spaced out, so that they do not slow a game on this machine. */
    this.update = throttled(() => this.#draw(closed), closed);
    let width = null;
    const resizing = new ResizeObserver(() => {
      if (width !== null && width !== root.clientWidth) this.update(true);
      width = root.clientWidth;
    });
    resizing.observe(root);
    dark.addEventListener("change", () => this.update(true), { signal: closed });
    closed.addEventListener("abort", () => {
      resizing.disconnect();
      for (const chart of root.querySelectorAll(".chart")) window.Plotly?.purge(chart);
    });
  }

  async #draw(closed) {
    try {
      await loadPlotly();
      const started = performance.now();
      for (const [chart, data, layout] of await this.#fetchPlots()) {
        if (data && !closed.aborted) await Plotly.react(chart, data, framed(chart, data, layout), CONFIG);
        await new Promise((resolve) => setTimeout(resolve));
      }
      const longest = this.isPaced ? LONGEST_PACED_REST_MS : LONGEST_REST_MS;
      return Math.min(REST_PER_DRAWING * (performance.now() - started), longest);
    } catch (error) {
      if (!(error instanceof CallError)) say(this.#alert, error.message);
      if (error.isTemporary) this.update(); // the page reports a failed call elsewhere
      return RETRY_MS;
    }
  }
}

function framed(chart, data, { xaxis, yaxis, ...layout }) {
  const dtick = data.every(({ type, x }) => type !== "bar" && !(x.at(-1) > 8)) ? 1 : undefined; // no round 1.5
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
    uirevision: "kept", // a zoom survives updates
    xaxis: { ...axis, dtick, title: { text: "round", standoff: 6 }, hoverformat: ",d", ...xaxis },
    yaxis: { ...axis, hoverformat: ".4f", ...yaxis },
    ...layout,
  };
}
