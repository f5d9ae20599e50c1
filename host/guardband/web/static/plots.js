// Draws each element with `data-plot` from its `data-source`, and again when that has changed.
import { curveFigure } from "./curve.js";
import { trendFigure, zoomedSpan } from "./trend.js";

const FIGURES = { trend: trendFigure, curve: curveFigure };
const CONFIG = { displayModeBar: false, responsive: true, showTips: false, doubleClick: false };
const IS_TOUCH = matchMedia("(pointer: coarse)").matches;
const HOLD_MS = 5000;

let loading;
let pointedAt = -Infinity;

document.addEventListener("pointermove", (event) => {
  if (event.target.closest?.(".plot, .dragcover")) pointedAt = performance.now();
});

export async function drawPlots() {
  const plots = [...document.querySelectorAll("[data-plot]")];
  // A failure shows as the page's own "not live" banner.
  await Promise.all(plots.map((plot) => draw(plot).catch((error) => console.warn(error))));
}

async function draw(plot) {
  const span = plot.zoom ?? (plot.dataset.since ? { since_ms: plot.dataset.since } : {});
  const request = fetch(`${plot.dataset.source}?${new URLSearchParams(span)}`);
  const [answer] = await Promise.all([request, (loading ??= loadPlotly())]);
  const text = await answer.text();
  // Redrawing would take away the label that somebody is reading, or a zoom that they are dragging.
  const isInUse = performance.now() - pointedAt < HOLD_MS && plot.drawnZoom === plot.zoom;
  if (!answer.ok || text === plot.drawn || (plot.drawn && isInUse)) return;
  const isFirst = !plot.drawn;
  Object.assign(plot, { drawn: text, drawnZoom: plot.zoom });
  const style = getComputedStyle(plot);
  const theme = {
    colour: (name) => style.getPropertyValue(`--${name}`).trim(),
    text: plainText,
  };
  const gridcolor = theme.colour("line");
  theme.axis = { gridcolor, zeroline: false, automargin: true, fixedrange: true };
  const figure = FIGURES[plot.dataset.plot](JSON.parse(text), theme, plot.dataset);
  await Plotly.react(plot, figure.traces, { ...layout(theme, style), ...figure.layout }, CONFIG);
  if (isFirst && plot.dataset.plot === "trend") followZoom(plot);
}

// Zooming fetches the data again, because a shorter period has more detail.
function followZoom(plot) {
  const zoomTo = (span) => {
    plot.zoom = span;
    draw(plot);
  };
  plot.on("plotly_relayout", (change) => {
    const range = [change["xaxis.range[0]"], change["xaxis.range[1]"]];
    if (range[0]) zoomTo(zoomedSpan(range));
  });
  plot.on("plotly_doubleclick", () => zoomTo(undefined));
}

function layout(theme, style) {
  return {
    font: { family: style.fontFamily, size: 12, color: theme.colour("soft") },
    paper_bgcolor: "rgba(0,0,0,0)",
    plot_bgcolor: "rgba(0,0,0,0)",
    margin: { l: 8, r: 8, t: 8, b: 8 },
    legend: { orientation: "h", x: 0, y: 1.02, yanchor: "bottom" },
    showlegend: true,
    dragmode: IS_TOUCH ? false : "zoom", // a finger must be able to scroll past
  };
}

// Plotly reads tags and %{...} in any text, so a name could otherwise become a link.
function plainText(text) {
  return text.replace(/[&<>%$]/g, (letter) => `&#${letter.codePointAt(0)};`);
}

function loadPlotly() {
  return new Promise((onload, reject) => {
    const src = new URL("plotly.min.js", import.meta.url);
    const onerror = () => {
      loading = undefined;
      reject(new Error("the plotting library did not load"));
    };
    document.head.append(Object.assign(document.createElement("script"), { src, onload, onerror }));
  });
}
