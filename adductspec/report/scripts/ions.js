// The chosen ion against its model, and the map of its molecule's ions.

const PAIR_HEIGHT = 270;
const MAP_ROW_HEIGHT = 15;
const MAX_MAP_DOT = 16;
const PEAK_REACH_SHARE = 0.003;

const TOP_LEGEND = { showlegend: true, legend: { orientation: "h", x: 1, xanchor: "right", y: 1, yanchor: "top", bgcolor: "rgba(0,0,0,0)" } };

// The model's pattern, scaled by least squares to the isotopes that were measured.
function modelPeaks(ion) {
  const { aboveDa, abundance } = sample.patterns[ion.pattern];
  const z = Math.abs(ion.charge);
  const measured = aboveDa.map((above) =>
    ion.peakHeight.reduce((sum, height, k) => sum + (Math.abs((ion.peakMz[k] - ion.mz) * z - above) < 0.5 ? height : 0), 0),
  );
  const dot = (a, b) => a.reduce((sum, value, k) => sum + (measured[k] ? value * b[k] : 0), 0);
  const scale = dot(measured, abundance) / (dot(abundance, abundance) || 1);
  return { x: aboveDa.map((above) => ion.mz + above / z), y: abundance.map((share) => share * scale) };
}

function drawIsotopes(ion) {
  const { x, y, fitted, isProfile } = chosen.window;
  const line = { color: colourOf(ion.molecule), width: 2 };
  let traces, range, caption;
  if (ion.nIsotopes || !fitted) {
    const model = ion.pattern === null ? { x: [], y: [] } : modelPeaks(ion);
    range = padded([...ion.peakMz, ...model.x], 0.05, 0.7 / Math.abs(ion.charge));
    traces = [
      { name: "measured", ...sticks(ion.peakMz, ion.peakHeight), line },
      { name: "model", ...model, mode: "markers", cliponaxis: false, marker: { symbol: "circle-open", size: 7, color: INK } },
    ];
    const name = ion.molecule.isotopeModel.replace("_", " ");
    caption = "Its isotopes, less what other ions explain, against " +
      (name ? `the ${name} model.` : "a typical organic molecule of this mass.");
  } else {
    range = [ion.mz * (1 - PEAK_REACH_SHARE), ion.mz * (1 + PEAK_REACH_SHARE)];
    const points = visiblePoints(x, y, range, isProfile);
    const [xs, ys] = [points.map((i) => x[i]), points.map((i) => y[i])];
    traces = [
      { name: "measured", ...(isProfile ? { x: xs, y: ys } : sticks(xs, ys)), line },
      {
        name: "fitted", x: xs, y: points.map((i) => fitted[i]), mode: isProfile ? "lines" : "markers",
        line: { color: INK, width: 1.2, dash: "dot" }, marker: { symbol: "circle-open", color: INK },
      },
    ];
    caption = "Isotopes are not resolved, so the peak in the middle is shown with its neighbours and the fit.";
  }
  const top = largest(traces.flatMap((trace) => trace.y)) || 1;
  for (const trace of traces) trace.y = trace.y.map((height) => height && (100 * height) / top);
  draw("isotopes", traces, {
    height: PAIR_HEIGHT, ...TOP_LEGEND, xaxis: mzAxis(range, { nticks: 6 }), yaxis: percentAxis("Intensity (%)"),
  });
  describeFigure("isotopes", ion.adduct, caption);
}

function drawIonMap(molecule) {
  const { ions } = molecule;
  const forms = [...new Set([...ions].sort((a, b) => a.shiftDa - b.shiftDa).map((ion) => ion.form))];
  const formShare = (form) => ions.reduce((sum, ion) => sum + (ion.form === form ? ion.share : 0), 0);
  const charges = ions.map((ion) => Math.abs(ion.charge));
  const [low, high] = [smallest(charges), largest(charges)];
  const step = Math.ceil((high - low + 1) / 8);
  const ticks = Array.from({ length: Math.floor((high - low) / step) + 1 }, (_, k) => low + k * step);
  const height = Math.max(PAIR_HEIGHT, MAP_ROW_HEIGHT * forms.length + MARGIN.t + MARGIN.b);
  const partners = new Set(chosen.partners.map((each) => each.ion));
  const top = largest(ions.map((ion) => ion.share)) || 1;
  const names = forms.map((form) => `${form}  ${percent(formShare(form))}`);
  const grid = { showgrid: true, gridcolor: "#eef1f4", fixedrange: true };
  draw(
    "ion-map",
    [{
      mode: "markers", x: charges, y: ions.map((ion) => forms.indexOf(ion.form)), cliponaxis: false,
      hoverinfo: "text", text: ions.map(ionHover), customdata: ions.map((ion) => ion.number),
      marker: {
        color: colourOf(molecule), opacity: 0.85,
        size: ions.map((ion) => Math.max(MAX_MAP_DOT * Math.sqrt(ion.share / top), 3)),
        line: { color: INK, width: ions.map((ion) => (ion === chosen.ion ? 2.5 : partners.has(ion) ? 1.2 : 0)) },
      },
    }],
    {
      height, margin: { ...MARGIN, l: 16 + 6 * largest(names.map((name) => name.length)) },
      xaxis: axis("Charge", {
        ...grid, range: [low - 0.7, high + 0.7], tickvals: ticks, ticktext: ticks.map((z) => chargeText(z * molecule.polarity)),
      }),
      yaxis: axis("", {
        ...grid, range: [-0.7, forms.length - 0.3], tickvals: forms.map((_, k) => k), ticktext: names.map(plain), tickfont: { size: 10 },
      }),
    },
    { onPick: chooseIon },
  );
  describeFigure("ion-map", `M${molecule.number}`, "Area follows signal. The chosen ion and its partners are outlined.");
}

views.push(() => {
  if (!chosen.ion) return;
  drawIsotopes(chosen.ion);
  drawIonMap(chosen.molecule);
});
