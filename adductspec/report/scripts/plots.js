// What the plots share: their look, thinning to the screen, colour by molecule, and labels that do not collide.

const N_COLOURS = 10;
const GREY = "#aab2bc";
const MARGIN = { l: 54, r: 14, t: 8, b: 40 };
const HEADROOM = 1.25; // above the tallest peak, for labels
const FADED = 0.6; // the opacity of molecules other than the chosen one
const COLUMNS = 2000; // about two a pixel
const MAX_LABELS = 26;
const LABEL = { size: 11, charWidth: 6.2, height: 14, gap: 13, rows: 3 };

const pageStyle = getComputedStyle(document.documentElement);
const [INK, MUTED, RULE] = ["ink", "muted", "rule"].map((name) => pageStyle.getPropertyValue(`--${name}`));
const COLOURS = Array.from({ length: N_COLOURS }, (_, k) => pageStyle.getPropertyValue(`--molecule-${k}`));
const colourOf = (molecule) => COLOURS[(molecule.number - 1) % N_COLOURS];

function axis(title, extra = {}) {
  return {
    title: { text: title, standoff: 6 },
    showgrid: false, zeroline: false, showline: true, linecolor: GREY, ticks: "outside", ticklen: 4, tickcolor: GREY,
    exponentformat: "none", ...extra,
  };
}

const mzAxis = (range, extra = {}) => axis("<i>m/z</i>", { range: [...range], tickformat: "~f", ...extra });
const percentAxis = (title, top = 100 * HEADROOM) =>
  axis(title, { range: [0, top], tickvals: [0, 25, 50, 75, 100], fixedrange: true });

// `onPick` gets the customdata of a clicked point. `onZoom` gets a range of x, or null for all of it.
function draw(id, traces, layout, { onPick, onZoom } = {}) {
  const plot = byId(id);
  const isNew = !plot.data;
  const font = { family: getComputedStyle(plot).fontFamily, size: 11, color: MUTED };
  const hoverlabel = { bgcolor: "#fff", bordercolor: GREY, font: { ...font, size: 12, color: INK } };
  const width = plot.clientWidth;
  Plotly.react(
    plot,
    traces.map((trace) => ({ type: "scatter", mode: "lines", hoverinfo: "skip", ...trace })),
    { width, margin: MARGIN, font, hoverlabel, showlegend: false, hovermode: "closest", ...layout },
    { displayModeBar: false, showTips: false, doubleClick: onZoom ? false : "reset" },
  );
  plot.style.setProperty("--ratio", width / layout.height);
  for (const svg of plot.querySelectorAll(".main-svg")) svg.setAttribute("viewBox", `0 0 ${width} ${layout.height}`);
  if (!isNew) return;
  // Plotly is still busy with the event when it calls these, so they redraw afterwards.
  const later = (action, value) => setTimeout(action, 0, value);
  if (onPick) plot.on("plotly_click", ({ points }) => later(onPick, points[0].customdata));
  if (onZoom) {
    plot.on("plotly_doubleclick", () => later(onZoom, null));
    plot.on("plotly_relayout", (change) => {
      if (Object.keys(change).some((key) => key.startsWith("xaxis.range"))) later(onZoom, [...plot.layout.xaxis.range]);
    });
  }
}

function firstAtLeast(sorted, value) {
  let [low, high] = [0, sorted.length];
  while (low < high) {
    const middle = (low + high) >> 1;
    if (sorted[middle] < value) low = middle + 1;
    else high = middle;
  }
  return low;
}

function padded(values, share, least) {
  const [low, high] = [smallest(values), largest(values)];
  const pad = Math.max(share * (high - low), least);
  return values.length ? [Math.max(low - pad, 0), high + pad] : [0, 1];
}

// The indices worth drawing in a range: the first, last, lowest and highest of each column (M4; Jugel et al., 2014).
function visiblePoints(x, y, [low, high], isLine) {
  const end = Math.min(firstAtLeast(x, high) + isLine, x.length);
  const columnOf = (i) => Math.floor(((x[i] - low) / (high - low)) * COLUMNS);
  const kept = [];
  for (let i = Math.max(firstAtLeast(x, low) - isLine, 0); i < end; ) {
    const first = i;
    let [lowest, highest] = [i, i];
    for (i++; i < end && columnOf(i) === columnOf(first); i++) {
      if (y[i] < y[lowest]) lowest = i;
      if (y[i] > y[highest]) highest = i;
    }
    const extremes = isLine ? [first, lowest, highest, i - 1] : y[lowest] < 0 ? [lowest, highest] : [highest];
    kept.push(...new Set(extremes.sort((a, b) => a - b)));
  }
  return kept;
}

const sticks = (x, y) => ({ x: x.flatMap((at) => [at, at, null]), y: y.flatMap((top) => [0, top, null]) });

// One trace a colour, with the chosen molecule on top. `scale` turns heights into percent.
// Each stick costs an element, so those under `floor` percent, too short to see, are not drawn.
function colouredTraces({ x, y, owner }, points, isLine, scale, floor = 0.2) {
  const traces = new Map();
  const traceAt = (i) => {
    const molecule = sample.ionByNumber.get(owner[i])?.molecule;
    const layer = !molecule ? 0 : molecule === chosen.molecule ? 2 : 1;
    const color = molecule ? colourOf(molecule) : owner[i] ? MUTED : GREY;
    const key = layer + color;
    const line = { color, width: layer ? 1.5 : 1, simplify: false };
    if (!traces.has(key)) traces.set(key, { x: [], y: [], line, opacity: layer === 1 ? FADED : 1 });
    return traces.get(key);
  };
  points.forEach((i, k) => {
    if (!isLine && y[i] * scale < floor) return;
    const from = isLine ? points[Math.max(k - 1, 0)] : i;
    const trace = traceAt(y[from] > y[i] ? from : i);
    if (!isLine || trace.x.at(-1) !== x[from]) {
      trace.x.push(null, x[from]);
      trace.y.push(null, isLine ? y[from] * scale : 0);
    }
    trace.x.push(x[i]);
    trace.y.push(y[i] * scale);
  });
  return [...traces.keys()].sort().map((key) => traces.get(key));
}

// The tallest point in a range of each group, by `groupOf(ion)`, tallest first.
function groupTops({ x, y, owner }, [low, high], groupOf) {
  const tops = new Map();
  for (let i = firstAtLeast(x, low); i < x.length && x[i] <= high; i++) {
    const ion = sample.ionByNumber.get(owner[i]);
    if (ion && !(tops.get(groupOf(ion))?.y >= y[i])) tops.set(groupOf(ion), { ion, x: x[i], y: y[i] });
  }
  return [...tops.values()].sort((a, b) => b.y - a.y);
}

// Labels { x, y, text, color, isKey } come by priority. Key ones climb to find room, and the rest give way.
function placeLabels(id, labels, [low, high], height, top = 100 * HEADROOM) {
  const [plotWidth, plotHeight] = [byId(id).clientWidth - MARGIN.l - MARGIN.r, height - MARGIN.t - MARGIN.b];
  const pixels = ({ x, y }) => [((x - low) / (high - low)) * plotWidth, (y / top) * plotHeight];
  const [peaks, boxes, annotations] = [labels.map(pixels), [], []];
  for (const [k, label] of labels.entries()) {
    if (annotations.length === MAX_LABELS) break;
    const [px, py] = peaks[k];
    const half = (label.text.length * LABEL.charWidth) / 2 + 3;
    const centre = Math.min(Math.max(px, half), plotWidth - half);
    const isFree = ([at, level]) =>
      level <= plotHeight && at >= half && at <= plotWidth - half &&
      !boxes.some((box) => Math.abs(box.at - at) < box.half + half && Math.abs(box.level - level) < LABEL.height) &&
      !peaks.some(([x, y]) => Math.abs(x - at) < half && y > level - LABEL.height / 2);
    const spots = Array.from({ length: label.isKey ? LABEL.rows : 1 }, (_, row) => py + LABEL.gap + row * LABEL.height)
      .flatMap((level) => (label.isKey ? [0, half + 8, -half - 8] : [0]).map((aside) => [centre + aside, level]));
    const spot = spots.find(isFree);
    if (!spot) continue;
    boxes.push({ at: spot[0], level: spot[1], half });
    annotations.push({
      x: label.x, y: label.y, ax: spot[0] - px, ay: py - spot[1],
      text: label.isKey ? `<b>${plain(label.text)}</b>` : plain(label.text),
      font: { size: LABEL.size, color: label.color }, borderpad: 0, bgcolor: "rgba(255,255,255,0.75)",
      arrowhead: 0, arrowwidth: 0.7, standoff: 4, arrowcolor: spot === spots[0] ? "rgba(0,0,0,0)" : MUTED,
    });
  }
  return annotations;
}

const moleculeHover = (molecule) =>
  lines(`M${molecule.number}: ${massText(molecule)} Da`, `${percent(molecule.share)} of the assigned signal`);
const ionHover = (ion) =>
  lines(`I${ion.number}: ${ion.adduct}`, `m/z ${mzText(ion)}`, `M${ion.molecule.number}: ${massText(ion.molecule)} Da`);
