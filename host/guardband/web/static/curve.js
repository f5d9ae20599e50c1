// Cost and risk against the preventive limit, with the limit in force and the best one marked.

const YEAR_S = 365 * 86400;

export function curveFigure(view, theme, { currency }) {
  const { curve, tolerance: best } = view.learned;
  const x = curve.limits;
  const unit = best.index ? "" : theme.text(view.unit);
  const money = theme.text(currency);
  const yearly = (rates) => rates.map((rate) => rate * YEAR_S);
  const cost = yearly(curve.cost_rate);
  const band = { x, mode: "lines", line: { width: 0 }, hoverinfo: "skip", showlegend: false };
  const line = { x, mode: "lines", showlegend: false };
  const traces = [
    { ...band, y: yearly(curve.cost_rate_low) },
    { ...band, y: yearly(curve.cost_rate_high), fill: "tonexty", fillcolor: "#468cd233" },
    {
      ...line,
      y: cost,
      line: { color: theme.colour("accent"), width: 2.5 },
      hovertemplate: `%{y:,.3r} ${money} a year at %{x:.4~g} ${unit}<extra></extra>`,
    },
    {
      ...line,
      y: curve.failure_probability,
      yaxis: "y2",
      line: { color: theme.colour("main"), width: 2.5 },
      hovertemplate: `%{y:.1%} fail at %{x:.4~g} ${unit}<extra></extra>`,
    },
  ];
  const sameScale = Boolean(best.index) === Boolean(view.in_force.tolerance.index);
  const alternative = view.proposal?.tolerance ?? best;
  const marks = [
    ["In force", sameScale ? limitOf(view.in_force.tolerance) : null, "dash", "amber"],
    [view.proposal ? "Proposed" : "Best by the evidence", limitOf(alternative), "dot", "ink"],
  ];
  const shapes = marks
    .filter(([, limit]) => limit != null)
    .map(([name, limit, dash, colour]) => ({
      type: "line",
      x0: limit,
      x1: limit,
      yref: "paper",
      y0: 0,
      y1: 1,
      line: { dash, color: theme.colour(colour), width: 2 },
      showlegend: true,
      name,
    }));
  // The cost rises steeply at both ends, which would flatten the part that matters.
  const minimum = Math.min(...cost);
  const now = (view.prediction?.cost_rate.value ?? 0) * YEAR_S;
  const top = Math.min(Math.max(3 * minimum, 1.3 * now), 1.1 * Math.max(...cost));
  const axis = (...words) => ({
    ...theme.axis,
    title: { text: words.filter(Boolean).join(", "), standoff: 8 },
  });
  return {
    traces,
    layout: {
      shapes,
      xaxis: { ...axis(best.index ? "Limit on the health index" : "Limit", unit), anchor: "y2" },
      yaxis: { ...axis("Cost a year", money), domain: [0.36, 1], range: [0, top] },
      yaxis2: { ...axis("Failing"), domain: [0, 0.28], rangemode: "tozero", tickformat: "~%" },
    },
  };
}

function limitOf(tolerance) {
  return (tolerance.high ?? tolerance.low)?.preventive;
}
