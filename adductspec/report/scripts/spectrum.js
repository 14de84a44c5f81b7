// The spectrum of the chosen window, the strip that shows which part is in view, and the residual.

const SPECTRUM_HEIGHT = 330;
const MAX_CLICKABLE_IONS = 400;
const MIN_LABELLED = 3; // percent of the tallest peak in view
const MIN_OWN_SHARE = 0.3; // of the tallest peak in view; a weaker molecule sets the scale itself
const MIN_MOLECULE_PAD_MZ = 25;
const ION_REACH_DA = 130; // shows an ion's ladder of adducts, or the next glycoforms
const MIN_RESIDUAL_REACH = 10; // percent, so that a good fit looks flat
const LOCATOR_FLOOR = 2; // percent: a pixel of the strip
const HUMP_REACH_SHARE = 0.004;

const spectrumView = { range: null, isWhole: false, molecule: undefined, window: null };

const ZOOMS = {
  all: () => padded(chosen.window.x, 0.02, 1),
  molecule: () => padded(chosen.molecule.ions.map((ion) => ion.topMz), 0.12, MIN_MOLECULE_PAD_MZ),
  ion() {
    const { topMz, charge, nIsotopes, molecule } = chosen.ion;
    const reach = !molecule.isSeries ? 6 : nIsotopes ? ION_REACH_DA / Math.abs(charge) : HUMP_REACH_SHARE * topMz;
    return [topMz - reach, topMz + reach];
  },
};

function ionLabel(ion) {
  if (!ion.molecule.isSeries) return ion.adduct;
  return chargeText(ion.charge) + (ion.form === "M" ? "" : ` ${ion.form.slice(1)}`);
}

// An ion of the chosen molecule is marked even where it owns no point: another ion may be taller there.
function ionTops(range) {
  const tops = groupTops(chosen.window, range, (ion) => ion);
  const seen = new Set(tops.map((top) => top.ion));
  const isHome = !chosen.window.fitted || sample.windows[chosen.molecule?.window] === chosen.window;
  for (const ion of chosen.molecule?.ions ?? []) {
    if (seen.has(ion) || !isHome || ion.topMz < range[0] || ion.topMz > range[1]) continue;
    const { x, y } = chosen.window;
    const near = y.slice(firstAtLeast(x, ion.topMz * (1 - 2e-5)), firstAtLeast(x, ion.topMz * (1 + 2e-5)));
    tops.push({ ion, x: ion.topMz, y: Math.max(largest(near), 0) });
  }
  return tops;
}

function ionMarkers(name, tops, marker) {
  return {
    name, marker, mode: "markers", cliponaxis: false, hoverinfo: "text",
    x: tops.map((top) => top.x), y: tops.map((top) => top.y),
    text: tops.map((top) => ionHover(top.ion)), customdata: tops.map((top) => top.ion.number),
  };
}

function drawSpectrum() {
  const [window, range] = [chosen.window, spectrumView.range];
  const points = visiblePoints(window.x, window.y, range, window.isProfile);
  const measuredTops = ionTops(range);
  const tallest = Math.max(largest(points.map((i) => window.y[i])), 0) || 1;
  const own = largest(measuredTops.filter((top) => top.ion.molecule === chosen.molecule).map((top) => top.y));
  const isCut = !spectrumView.isWhole && own > 0 && own < MIN_OWN_SHARE * tallest;
  const scale = 100 / (isCut ? own : tallest);
  const tops = measuredTops.map((top) => ({ ...top, y: Math.min(top.y * scale, 100 * HEADROOM) }));
  const partners = new Set(chosen.partners.map((each) => each.ion));
  const rank = ({ ion }) => (ion === chosen.ion ? 0 : partners.has(ion) ? 1 : ion.molecule === chosen.molecule ? 2 : 3);
  const ranked = (wanted) => tops.filter((top) => rank(top) === wanted);
  const color = chosen.molecule ? colourOf(chosen.molecule) : GREY;
  const labels = [0, 1, 2, 3].flatMap(ranked)
    .filter((top) => top.y >= MIN_LABELLED || rank(top) < (chosen.molecule.isSeries ? 2 : 3))
    .map((top) => ({
      ...top, isKey: rank(top) < 2, color: rank(top) < 2 ? INK : colourOf(top.ion.molecule),
      text: (rank(top) === 3 ? `${peakName(top.ion.molecule)} ` : "") + ionLabel(top.ion),
    }));
  draw(
    "spectrum",
    [
      ...colouredTraces(window, points, window.isProfile, scale),
      ionMarkers("others", ranked(3).slice(0, MAX_CLICKABLE_IONS), { size: 6, opacity: 0 }),
      ionMarkers("molecule", ranked(2), { size: 4, color }),
      ionMarkers("partners", ranked(1), { size: 8, symbol: "diamond", color: "#fff", line: { color: INK, width: 1.5 } }),
      ionMarkers("ion", ranked(0), { size: 10, color, line: { color: INK, width: 2 } }),
    ],
    {
      height: SPECTRUM_HEIGHT, xaxis: mzAxis(range), yaxis: percentAxis("Intensity (%)"),
      annotations: placeLabels("spectrum", labels, range, SPECTRUM_HEIGHT),
    },
    { onPick: chooseIon, onZoom: zoomSpectrum },
  );
  const when = window.spanS ? `${window.spanS.map(minutes).join(" to ")} min, ` : "";
  const caption = [
    window.fitted ? "Coloured by molecule; grey is unassigned." : "Features that peak at this time, coloured by molecule.",
    points.some((i) => window.owner[i] && !sample.ionByNumber.has(window.owner[i])) ? "Dark grey is molecules that this page does not list." : "",
    chosen.ion ? `● marks ${chosen.ion.adduct} of M${chosen.molecule.number}, and ◇ its partners.` : "",
    isCut ? `Taller peaks are cut off: the tallest here is ${fixed(tallest / own, 1)} times that of M${chosen.molecule.number}.` : "",
    "The strip above shows the whole range.",
    window.x.length < window.nPoints ? `Thinned from ${fixed(window.nPoints, 0)} points to ${fixed(window.x.length, 0)}.` : "",
  ];
  describeFigure("spectrum", when + channelText(window), caption.join(" "));
  drawLocator();
  if (byId("residual")) drawResidual(scale);
}

function drawLocator() {
  const [window, range, [x0, x1]] = [chosen.window, ZOOMS.all(), spectrumView.range];
  const points = visiblePoints(window.x, window.y, range, window.isProfile);
  draw("locator", colouredTraces(window, points, window.isProfile, 100 / (largest(window.y) || 1), LOCATOR_FLOOR), {
    height: 62, margin: { ...MARGIN, t: 2, b: 18 },
    xaxis: axis("", { range, fixedrange: true, ticklen: 2, tickfont: { size: 9 } }),
    yaxis: { visible: false, range: [0, 105], fixedrange: true },
    shapes: [{ type: "rect", x0, x1, yref: "paper", y0: 0, y1: 1, layer: "below", fillcolor: "#e6f0f8", line: { width: 0 } }],
  });
}

function drawResidual(scale) {
  const { x, y, fitted, isProfile } = chosen.window;
  const residual = y.map((height, i) => (height - (fitted?.[i] ?? 0)) * scale);
  const points = visiblePoints(x, residual, spectrumView.range, isProfile);
  const [xs, ys] = [points.map((i) => x[i]), points.map((i) => residual[i])];
  const reach = (values) => Math.min(1.1 * Math.max(largest(values), MIN_RESIDUAL_REACH), 100 * HEADROOM);
  const range = [-reach(ys.map((value) => -value)), reach(ys)];
  draw(
    "residual",
    [{ ...(isProfile ? { x: xs, y: ys } : sticks(xs, ys)), line: { color: MUTED, width: 1, simplify: false } }],
    {
      height: 170, xaxis: mzAxis(spectrumView.range),
      yaxis: axis("Intensity (%)", { range, fixedrange: true, zeroline: true, zerolinecolor: RULE }),
    },
    { onZoom: zoomSpectrum },
  );
  describeFigure("residual", "measured less fitted", "Over the range of the spectrum, and on its scale. What stands above zero is not explained.");
}

function zoomSpectrum(range) {
  spectrumView.range = range ?? ZOOMS.all();
  spectrumView.isWhole = `${spectrumView.range}` === `${ZOOMS.all()}`;
  drawSpectrum();
}

// The reader's zoom stays for as long as the chosen ion is within it.
views.push(() => {
  const { range, molecule, window } = spectrumView;
  const isInView = window === chosen.window && (!chosen.ion || (chosen.ion.topMz > range[0] && chosen.ion.topMz < range[1]));
  const keeps = isInView && (molecule === chosen.molecule || byId("spectrum").matches(":hover"));
  Object.assign(spectrumView, { molecule: chosen.molecule, window: chosen.window });
  zoomSpectrum(keeps ? range : chosen.molecule && ZOOMS.molecule());
});

for (const button of document.querySelectorAll("[data-zoom]")) {
  button.addEventListener("click", () => zoomSpectrum(ZOOMS[button.dataset.zoom]()));
}
