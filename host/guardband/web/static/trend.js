// A channel's readings against the limits in force at each time, with records and gaps.

const RECORDS = {
  service: { name: "Service", symbol: "triangle-down", colour: "ink" },
  failure: { name: "Failure", symbol: "x", colour: "main" },
  false_alarm: { name: "False alarm", symbol: "circle-open", colour: "soft" },
};
const LIMITS = {
  preventive: { name: "Service due", dash: "dash", colour: "amber" },
  main: { name: "Main limit", dash: "solid", colour: "main" },
};
const EMPTY = { text: "No readings then", showarrow: false, xref: "paper", yref: "paper" };
// The Swedish locale writes dates in the ISO form that Plotly reads.
const CLOCK = new Intl.DateTimeFormat("sv-SE", {
  timeZone: document.body.dataset.zone,
  dateStyle: "short",
  timeStyle: "medium",
});

export function trendFigure(trend, theme) {
  const unit = theme.text(trend.unit);
  const hovertemplate = `%{y:.5~g} ${unit}<br>%{x|%e %b %Y, %H:%M}<extra></extra>`;
  const limits = trend.limits.map((limit, index) => {
    const { name, dash, colour } = LIMITS[limit.kind];
    return {
      x: limit.points.map(([ms]) => siteTime(ms)),
      y: limit.points.map(([, value]) => value),
      mode: "lines",
      line: { dash, color: theme.colour(colour), width: 2 },
      showlegend: trend.limits.findIndex((other) => other.kind === limit.kind) === index,
      name,
      hovertemplate,
    };
  });
  const readings = { ...points(trend), name: "Reading", hovertemplate };
  readings.line = { color: theme.colour("accent"), width: 1.4 };
  return {
    traces: [readings, ...limits, ...records(trend, theme), gaps(trend, theme)],
    layout: {
      xaxis: {
        ...theme.axis,
        type: "date",
        range: [trend.since_ms, trend.until_ms].map(siteTime),
        showgrid: false,
        fixedrange: false,
      },
      yaxis: { ...theme.axis, title: { text: unit, standoff: 6 }, domain: [0, 0.93] },
      yaxis2: { visible: false, range: [0, 1], fixedrange: true, anchor: "x", domain: [0.93, 1] },
      yaxis3: { visible: false, range: [0, 1], fixedrange: true, overlaying: "y" },
      annotations: trend.values.length ? [] : [EMPTY],
    },
  };
}

export function zoomedSpan(range) {
  const [since_ms, until_ms] = range.map((text) => {
    const asIfUtc = Date.parse(`${text.replace(" ", "T")}${text.includes(" ") ? "Z" : ""}`);
    const offset = Date.parse(`${siteTime(asIfUtc).replace(" ", "T")}Z`) - asIfUtc;
    return asIfUtc - offset;
  });
  return { since_ms, until_ms: Math.max(until_ms, since_ms + 1000) };
}

function siteTime(ms) {
  return `${CLOCK.format(ms)}.${String(ms % 1000).padStart(3, "0")}`;
}

// No line is drawn across a gap, and a reading that stands alone is a dot.
function points(trend) {
  const beforeGap = new Set(trend.gaps.map(([from]) => from));
  const [x, y] = [[], []];
  trend.at_ms.forEach((ms, index) => {
    x.push(siteTime(ms));
    y.push(trend.values[index]);
    if (beforeGap.has(ms)) {
      x.push(siteTime(ms));
      y.push(null);
    }
  });
  const isAlone = (index) => (y[index - 1] ?? y[index + 1] ?? null) === null;
  const size = y.map((_, index) => (y.length < 80 || isAlone(index) ? 5 : 0));
  return { x, y, mode: size.includes(5) ? "lines+markers" : "lines", marker: { size } };
}

function records(trend, theme) {
  return Object.entries(RECORDS).map(([kind, { name, symbol, colour }]) => {
    const found = trend.records.filter((record) => record.kind === kind);
    const label = (record) => [name, record.part, record.cause].filter(Boolean).join(", ");
    return {
      x: found.map((record) => siteTime(record.at_ms)),
      y: found.map(() => 0.5),
      yaxis: "y2",
      mode: "markers",
      marker: { symbol, color: theme.colour(colour), size: 10 },
      text: found.map((record) => theme.text(label(record))),
      hovertemplate: "%{text}<br>%{x|%e %b %Y, %H:%M}<extra></extra>",
      cliponaxis: false,
      name,
    };
  });
}

function gaps(trend, theme) {
  return {
    x: trend.gaps.flatMap(([from, to]) => [from, from, to, to, to].map(siteTime)),
    y: trend.gaps.flatMap(() => [0, 1, 1, 0, null]),
    yaxis: "y3",
    mode: "none",
    fill: "toself",
    fillcolor: "rgba(0,0,0,0)",
    fillpattern: { shape: "/", fgcolor: theme.colour("edge"), size: 7, solidity: 0.12 },
    hoverinfo: "skip",
    name: "No data",
  };
}
