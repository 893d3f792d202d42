// Line and column charts, drawn in SVG at the size that they have on the screen.

const HISTORY_SECONDS = 300;

function shape(tag, attributes, ...children) {
  const made = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value);
  made.append(...children);
  return made;
}

function roundCeiling(value) {
  const power = 10 ** Math.floor(Math.log10(value));
  return power * [1, 1.5, 2, 3, 4, 5, 6, 8, 10].find((step) => step * power >= value);
}

const binaryCeiling = (value) => 2 ** Math.ceil(Math.log2(value));

// Clears the chart and draws its grid. Returns the plot's edges and its vertical scale.
function openPlot(svg, ceiling, format) {
  const { width, height } = svg.getBoundingClientRect();
  const plot = { left: 50, right: width, top: 6, bottom: height - 20 };
  plot.y = (value) => plot.bottom - ((plot.bottom - plot.top) * value) / ceiling;
  plot.label = (x, anchor, text) =>
    svg.append(shape("text", { x, y: height - 3, "text-anchor": anchor }, text));
  plot.target = (x, targetWidth, tip) => svg.append(withTip(
    shape("rect", { class: "target", x, y: 0, width: targetWidth, height: plot.bottom }), tip));

  svg.replaceChildren();
  for (const value of [0, ceiling / 2, ceiling]) {
    const y = Math.round(plot.y(value)) + 0.5;
    svg.append(
      shape("line", { class: "grid", x1: plot.left, x2: plot.right, y1: y, y2: y }),
      shape("text", { x: plot.left - 8, y: y + 4, "text-anchor": "end" }, value ? format(value) : "0"));
  }
  return plot;
}

// A trace breaks wherever a value is missing.
function runsOf(samples, field) {
  const runs = [[]];
  for (const sample of samples) {
    if (Number.isFinite(sample[field])) runs.at(-1).push(sample);
    else runs.push([]);
  }
  return runs.filter((run) => run.length);
}

// traces: [{field, name, tone}]. The time axis grows with the samples, up to HISTORY_SECONDS.
function drawLines(svg, samples, traces, format, ceiling) {
  const values = traces.flatMap(({ field }) => samples.map((sample) => sample[field] || 0));
  const plot = openPlot(svg, ceiling ?? roundCeiling(Math.max(10, ...values)), format);
  const now = samples.at(-1)?.seconds ?? 0;
  const age = now - (samples[0]?.seconds ?? 0);
  const span = [30, 60, 120].find((seconds) => seconds >= age) ?? HISTORY_SECONDS;
  const perSecond = (plot.right - plot.left) / span;
  const x = (sample) => plot.right - (now - sample.seconds) * perSecond;
  plot.label(plot.left, "start", `${duration(span)} ago`);
  plot.label(plot.right, "end", "now");

  for (const { field, tone } of traces) {
    for (const run of runsOf(samples, field)) {
      const line = run.map((sample) => `${x(sample)},${plot.y(sample[field])}`).join("L");
      const area = `M${x(run[0])},${plot.bottom}L${line}V${plot.bottom}Z`;
      svg.append(shape("path", { class: `area ${tone}`, d: area }),
        shape("path", { class: `trace ${tone}`, d: `M${line}h0` }));
    }
  }
  for (const sample of samples) {
    const lines = traces.map(({ field, name }) => `${name}: ${format(sample[field])}`);
    plot.target(x(sample) - perSecond / 2, perSecond,
      [`${duration(now - sample.seconds)} ago`, ...lines].join("\n"));
  }
}

// columns: [{label, tip, parts}], where the parts are stacked in the given tones.
function drawColumns(svg, columns, tones, format, round = roundCeiling) {
  const ceiling = round(Math.max(2, ...columns.map(({ parts }) => sum(parts))));
  const plot = openPlot(svg, ceiling, format);
  const pitch = Math.min(72, (plot.right - plot.left) / columns.length);
  const labelEvery = Math.ceil(40 / pitch);

  columns.forEach(({ label, tip, parts }, index) => {
    const x = plot.left + index * pitch;
    let below = 0;
    parts.forEach((part, level) => {
      const height = part > 0 ? Math.max(1, plot.y(0) - plot.y(part)) : 0;
      svg.append(shape("rect", {
        class: `solid ${tones[level]}`, rx: 1.5,
        x: x + pitch * 0.14, width: pitch * 0.72, y: plot.y(below) - height, height,
      }));
      below += part;
    });
    if (index % labelEvery === 0) plot.label(x + pitch / 2, "middle", label);
    plot.target(x, pitch, tip);
  });
}
