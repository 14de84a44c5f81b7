// The zero-charge spectrum: deconvolved for a charge series, and a stick a molecule for small ions.

const MASS_HEIGHT = 280;
const MIN_FRAMED_SHARE = 0.03; // of the chosen molecule's signal, for a neighbour to widen the view
const NEIGHBOUR_MASS_SHARE = 0.03;

const isDeconvolved = () => chosen.molecule.isSeries && chosen.window.byMass?.x.length > 0;

function massSpectrum() {
  if (isDeconvolved()) return chosen.window.byMass;
  const molecules = moleculesIn(chosen.window).sort((a, b) => a.massDa - b.massDa);
  return { x: molecules.map((m) => m.massDa), y: molecules.map((m) => m.share), owner: molecules.map((m) => m.ions[0].number) };
}

// The chosen molecule's forms, with its relatives and neighbours. Multimers would leave it a sliver.
function familyRange() {
  const { molecule } = chosen;
  const isShown = (other) => other?.share >= MIN_FRAMED_SHARE * molecule.share;
  const family = new Set([molecule]);
  for (const member of family) {
    for (const [number, difference] of member.relatives) {
      const other = sample.moleculeByNumber.get(number);
      if (/^[+-]/.test(difference) && isShown(other)) family.add(other);
    }
  }
  for (const other of moleculesIn(chosen.window)) {
    if (isShown(other) && Math.abs(other.massDa / molecule.massDa - 1) < NEIGHBOUR_MASS_SHARE) family.add(other);
  }
  const masses = [...family].flatMap((each) => each.ions.map((ion) => (each.averageDa ?? each.massDa) + ion.shiftDa));
  return padded(masses, 0.12, Math.max(0.002 * molecule.massDa, 15));
}

const fitTrace = ({ x, fitted }, points, scale) => ({
  name: "fit", mode: "lines", hoverinfo: "skip", line: { color: "#222", width: 1, dash: "dot" },
  x: points.map((i) => x[i]), y: points.map((i) => fitted[i] * scale),
});

function drawMasses(range) {
  const [spectrum, isLine] = [massSpectrum(), isDeconvolved()];
  range ??= padded(spectrum.x, 0.05, 20);
  const points = visiblePoints(spectrum.x, spectrum.y, range, isLine);
  const scale = 100 / (Math.max(largest(points.map((i) => spectrum.y[i])), 0) || 1);
  const tops = groupTops(spectrum, range, (ion) => `${ion.molecule.number} ${ion.form}`)
    .slice(0, MAX_CLICKABLE_IONS)
    .map((top) => ({ ...top, y: top.y * scale }));
  const labels = tops
    .map((top) => {
      const { molecule, form } = top.ion;
      const isBare = !isLine || form === "M";
      const name = molecule === chosen.molecule ? "" : `M${molecule.number} `;
      const text = isBare ? `${peakName(molecule)} ${massText(molecule)}` : name + form.slice(1);
      return { ...top, text, color: colourOf(molecule), isKey: isBare && molecule === chosen.molecule };
    })
    .filter((label) => label.isKey || label.y >= MIN_LABELLED)
    .sort((a, b) => b.isKey - a.isKey);
  draw(
    "zero-charge",
    [
      ...colouredTraces(spectrum, points, isLine, scale),
      ...(isLine ? [fitTrace(spectrum, points, scale)] : []),
      { ...ionMarkers("molecules", tops, { size: 6, opacity: 0 }), text: tops.map((top) => moleculeHover(top.ion.molecule)) },
    ],
    {
      height: MASS_HEIGHT, xaxis: axis("Mass (Da)", { range, tickformat: ",~f" }), yaxis: percentAxis("Intensity (%)"),
      annotations: placeLabels("zero-charge", labels, range, MASS_HEIGHT),
    },
    { onPick: chooseIon, onZoom: drawMasses },
  );
  const isotopes = chosen.molecule.massType === "monoisotopic" ? " Labels are monoisotopic, wherever the tallest isotope lies." : "";
  const caption = isLine
    ? `The measured signal of all charges, summed on a mass axis. The dotted line is the fit, and grey is unassigned.${isotopes}`
    : "Each molecule at its neutral mass, with the signal of all its ions.";
  describeFigure("zero-charge", isLine ? `around M${chosen.molecule.number}` : "", caption);
}

views.push(() => chosen.molecule && drawMasses(isDeconvolved() ? familyRange() : null));
