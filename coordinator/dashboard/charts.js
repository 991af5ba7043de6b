// Draws the charts. plotly's script is large, so it loads only once there is a game to draw.

import { CallError } from "./api.js";
import { el, say, sleep } from "./dom.js";
import { themed } from "./plots.js";

const CONFIG = { displayModeBar: false, showSendToCloud: false, showTips: false };
const REST_PER_DRAWING = 15;
const LONGEST_REST_MS = 8000;
const LONGEST_PACED_REST_MS = 1500;
const RETRY_MS = 1000;
const MOST_RETRIES = 3;
const dark = matchMedia("(prefers-color-scheme: dark)");

let plotlyLoaded = null;

function loadPlotly() {
  plotlyLoaded ??= new Promise((onload, reject) => {
    const attempt = (left) => {
      const onerror = () => {
        if (left) return void setTimeout(() => attempt(left - 1), RETRY_MS);
        plotlyLoaded = null;
        reject(new Error("The charts' script did not load. Reload the page."));
      };
      document.head.append(el("script", { src: "dashboard/plotly.min.js", onload, onerror }));
    };
    attempt(MOST_RETRIES);
  });
  return plotlyLoaded;
}

export class Charts {
  /** A game that is paced has processor time to spare. */
  isPaced = false;
  #outdated = false;
  #drawing = false;
  #closed = false;
  #resting = new AbortController();
  #area; #fetchPlots; #alert; #resizing;
  #redraw = () => this.update(true);

  /** `fetchPlots` gives the plots as they are now, each as its element, its data, and what is special in its layout. */
  constructor(area, fetchPlots, alert) {
    this.#area = area;
    this.#fetchPlots = fetchPlots;
    this.#alert = alert;
    let width = null;
    this.#resizing = new ResizeObserver(() => {
      if (width !== null && width !== area.clientWidth) this.#redraw();
      width = area.clientWidth;
    });
    this.#resizing.observe(area);
    dark.addEventListener("change", this.#redraw);
  }

  close() {
    this.#closed = true;
    this.#resizing.disconnect();
    dark.removeEventListener("change", this.#redraw);
    for (const chart of this.#area.querySelectorAll(".chart")) window.Plotly?.purge(chart);
  }

  /** However often this is called, only the latest is drawn, and seldom enough not to slow a game on this machine. */
  async update(atOnce) {
    if (atOnce) this.#resting.abort();
    this.#outdated = true;
    if (this.#drawing) return;
    this.#drawing = true;
    try {
      while (this.#outdated && !this.#closed) {
        await loadPlotly();
        const started = performance.now();
        this.#resting = new AbortController();
        const { signal } = this.#resting;
        this.#outdated = false;
        const isDrawn = await this.#draw();
        const longest = this.isPaced ? LONGEST_PACED_REST_MS : LONGEST_REST_MS;
        const rest = Math.min(REST_PER_DRAWING * (performance.now() - started), longest);
        if (!signal.aborted) await sleep(isDrawn ? rest : RETRY_MS, signal);
      }
    } catch (error) {
      say(this.#alert, error.message);
    } finally {
      this.#drawing = false;
    }
  }

  async #draw() {
    try {
      for (const [chart, data, layout] of await this.#fetchPlots()) {
        if (data && !this.#closed) await Plotly.react(chart, data, framed(chart, data, layout), CONFIG);
        await new Promise((resolve) => setTimeout(resolve));
      }
      return true;
    } catch (error) {
      if (!(error instanceof CallError)) throw error;
      this.#outdated ||= error.passes; // the page says elsewhere what is wrong
      return false;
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
