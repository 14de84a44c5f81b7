// The run over time: the chromatogram of the chosen channel, or for a feature table its molecules.

const TIME_HEIGHT = 220;
const MAX_TIME_MARKERS = 600;
const N_TIME_LABELS = 8;

function interpolate(xs, ys, x) {
  const right = Math.min(firstAtLeast(xs, x), xs.length - 1);
  const left = Math.max(right - 1, 0);
  return ys[left] + (ys[right] - ys[left]) * (right > left ? (x - xs[left]) / (xs[right] - xs[left]) : 0);
}

const toPercent = (heights, top = largest(heights) || 1) => heights.map((height) => (100 * height) / top);

const tracePoints = ({ trace }, run) => (
  { x: trace.scan.map((scan) => interpolate(run.scan, run.rtS, scan) / 60), y: toPercent(trace.height) }
);

function moleculeMarkers(molecules, y, size) {
  const marker = {
    color: molecules.map(colourOf),
    size: molecules.map((each) => (each === chosen.molecule ? Math.max(size(each), 11) : size(each))),
    opacity: 0.85,
    line: { color: INK, width: molecules.map((each) => (each === chosen.molecule ? 2 : 0)) },
  };
  const [x, customdata] = [molecules.map((each) => each.rtS / 60), molecules.map((each) => each.number)];
  return { mode: "markers", x, y: molecules.map(y), marker, customdata, hoverinfo: "text", text: molecules.map(moleculeHover) };
}

// Weakest first, so that the strong and the chosen lie on top.
function timedMolecules(count) {
  const timed = sample.molecules.filter((each) => each.rtS !== null && sameChannel(each, chosen.window));
  const rank = (each) => (each === chosen.molecule ? 0 : each.number);
  return timed.sort((a, b) => rank(a) - rank(b)).slice(0, count).reverse();
}

function drawChromatogram(run) {
  const x = run.rtS.map((seconds) => seconds / 60);
  const [total, basePeak] = [toPercent(run.total), toPercent(run.basePeak)];
  const isTraced = chosen.ion?.trace && sameChannel(chosen.molecule, run);
  const color = isTraced && colourOf(chosen.molecule);
  const molecules = timedMolecules(N_TIME_LABELS);
  const heightOf = (molecule) => interpolate(run.rtS, basePeak, molecule.rtS);
  const windows = sample.windows.filter((each) => each.spanS && sameChannel(each, run));
  const apexS = windows.map(({ spanS }) => (spanS[0] + spanS[1]) / 2);
  const [x0, x1] = (chosen.window.spanS ?? [0, 0]).map((seconds) => seconds / 60);
  const range = padded(x, 0.01, 0.01);
  const labels = [...molecules].reverse().map((each) => (
    { x: each.rtS / 60, y: heightOf(each), text: peakName(each), color: colourOf(each), isKey: each === chosen.molecule }
  ));
  draw(
    "chromatogram",
    [
      { name: "total", x, y: total, line: { color: GREY, width: 1 } },
      { name: "base peak", x, y: basePeak, line: { color: INK, width: 1.2 } },
      ...(isTraced ? [{ ...tracePoints(chosen.ion, run), line: { color, width: 1.5 }, fill: "tozeroy", fillcolor: `${color}30` }] : []),
      {
        mode: "markers", x: apexS.map((seconds) => seconds / 60), y: apexS.map(() => 0), cliponaxis: false,
        marker: { symbol: "triangle-up", size: 7, color: MUTED }, hoverinfo: "text",
        text: windows.map(({ spanS }) => `Spectrum of ${spanS.map(minutes).join(" to ")} min`),
        customdata: windows.map((each) => ({ window: sample.windows.indexOf(each) })),
      },
      moleculeMarkers(molecules, heightOf, () => 7),
    ],
    {
      height: TIME_HEIGHT, uirevision: channelText(run),
      xaxis: axis("Time (min)", { range }), yaxis: percentAxis("Intensity (%)"),
      shapes: [{ type: "rect", x0, x1, yref: "paper", y0: 0, y1: 1, layer: "below", fillcolor: "#e6f0f8", line: { width: 0 } }],
      annotations: placeLabels("chromatogram", labels, range, TIME_HEIGHT),
    },
    { onPick: (picked) => (picked.window === undefined ? chooseMolecule(picked) : chooseWindow(sample.windows[picked.window])) },
  );
  describeFigure(
    "chromatogram",
    channelText(run),
    `Base peak in black${isTraced ? `, ${chosen.ion.adduct} in colour` : ""} and total signal in grey, each scaled to its own top. ` +
      "The shaded scans are summed in the spectrum below; a triangle marks each such window.",
  );
}

function drawTimeMap() {
  const molecules = timedMolecules(MAX_TIME_MARKERS);
  const top = largest(molecules.map((each) => each.share));
  draw(
    "chromatogram",
    [moleculeMarkers(molecules, (each) => each.massDa, (each) => 3 + 15 * Math.sqrt(each.share / top))],
    { height: 260, uirevision: 1, xaxis: axis("Time (min)"), yaxis: axis("Neutral mass (Da)") },
    { onPick: chooseMolecule },
  );
  const caption = `This input has no chromatogram. The ${molecules.length} strongest molecules are shown, sized by their signal.`;
  describeFigure("chromatogram", channelText(chosen.window), caption);
}

const chosenRun = () => sample.chromatograms.find((each) => sameChannel(each, chosen.window));

views.push(() => {
  if (!byId("chromatogram")) return;
  if (chosenRun()) drawChromatogram(chosenRun());
  else drawTimeMap();
});
