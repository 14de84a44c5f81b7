// The evidence for the chosen molecule and ion, and the alternatives.

const MAX_ION_ROWS = 500;

const ionRow = (ion, cells) => ({ "data-ion": ion.number, tabindex: 0, cells });

function showFacts(molecule, ion) {
  const facts = [
    ["Name", molecule.name],
    ["Mass", `${massText(molecule)} ± ${fixed(molecule.uncertaintyDa, molecule.decimals)} Da, ${molecule.massType}`],
    ["Average mass", molecule.massType !== "average" && molecule.averageDa !== null && `${fixed(molecule.averageDa, 2)} Da`],
    ["Time", molecule.rtS !== null && `${minutes(molecule.rtS)} min`],
    ["Signal", `${shareText(molecule)}, in ${molecule.ions.length} ion${molecule.ions.length > 1 ? "s" : ""}`],
    ["Confidence", probability(molecule.confidence)],
    ["q-value", molecule.qValue !== null && probability(molecule.qValue)],
    ["Chosen ion", `I${ion.number} at m/z ${mzText(ion)}, ${signed(ion.errorPpm, 1)} ppm`],
    ["Its isotopes", ion.nIsotopes > 1 && ion.nIsotopes + (ion.isotopeScore === null ? "" : `, cosine ${fixed(ion.isotopeScore, 3)}`)],
  ];
  const known = facts.filter(([, value]) => value);
  byId("facts").replaceChildren(...known.flatMap(([name, value]) => [element("dt", name), element("dd", value)]));
  byId("remarks").replaceChildren(...molecule.remarks.map((remark) => element("li", remark)));
}

function showPartners(ion) {
  const hasShapes = chosen.partners.some((each) => each.correlation !== null);
  const rows = chosen.partners.map(({ ion: other, relation, expectedMz, correlation }) =>
    ionRow(other, [
      other.adduct, relation, signed(other.mz - ion.mz, ion.nIsotopes ? 3 : 2),
      signed(((other.mz - ion.mz - expectedMz) / other.mz) * 1e6, 1), ...(hasShapes ? [fixed(correlation, 2)] : []),
    ]),
  );
  const headings = ["Ion", "Relation", ">Δ m/z", ">Off, ppm", ...(hasShapes ? [">r"] : [])];
  showTable("partners", headings, rows, "None: no other ion supports this reading.");
}

function drawElution(ion) {
  const run = chosenRun();
  const traced = [...chosen.partners.map((each) => each.ion), ion].filter((each) => each.trace);
  byId("elution").hidden = !(run && ion.trace);
  if (byId("elution").hidden) return;
  const traces = traced.map((each) => ({
    ...tracePoints(each, run),
    line: each === ion ? { color: colourOf(ion.molecule), width: 2 } : { color: GREY, width: 1 },
    hoverinfo: "text", text: plain(each.adduct),
  }));
  draw("elution", traces, {
    height: 120, margin: { ...MARGIN, l: 14, b: 36 }, yaxis: { visible: false, range: [0, 105], fixedrange: true },
    xaxis: axis("Elution of the ion and, in grey, its partners (min)", { fixedrange: true, nticks: 6 }),
  });
}

function showAlternatives(molecule) {
  const rows = molecule.alternatives.map(([massDa, chance]) => ({
    cells: [fixed(massDa, molecule.decimals), signed(massDa - molecule.massDa, Math.min(molecule.decimals, 3)), probability(chance)],
  }));
  showTable("alternatives", [">Mass (Da)", ">Difference", ">Probability"], rows, "None comes close.");
}

function showFormulas(molecule) {
  const rows = molecule.formulas.map(([formula, errorPpm, isotopeScore, flags, chance]) => ({
    cells: [flags.length ? `${formula} (${flags.join(", ")})` : formula, signed(errorPpm, 1), isotopeScore === null ? "" : fixed(isotopeScore, 2), probability(chance)],
  }));
  byId("formulas-part").hidden = !rows.length;
  showTable("formulas", ["Formula", ">ppm", ">Isotopes", ">Probability"], rows);
}

function showRelatives(molecule) {
  const rows = molecule.relatives.map(([number, difference]) => {
    const other = sample.moleculeByNumber.get(number);
    const relation = /^[+-]/.test(difference) ? `M${number} ${difference}` : `${difference} (M${number})`;
    return { "data-molecule": number, tabindex: 0, cells: [relation, other ? massText(other) : ""] };
  });
  byId("relatives-part").hidden = !rows.length;
  showTable("relatives", [`M${molecule.number} is`, ">Mass of the other (Da)"], rows);
}

function showIons(molecule) {
  const rows = molecule.ions
    .slice(0, MAX_ION_ROWS)
    .map((ion) => ionRow(ion, [ion.adduct, mzText(ion), signed(ion.errorPpm, 1), percent(ion.share)]));
  if (molecule.ions.length > MAX_ION_ROWS) rows.push({ cells: [`${molecule.ions.length - MAX_ION_ROWS} more in ions.tsv`] });
  showTable("ions", ["Ion", ">m/z", ">ppm", ">Signal"], rows);
}

function markRows() {
  const partners = new Set(chosen.partners.map((each) => each.ion.number));
  for (const row of document.querySelectorAll("#ions [data-ion]")) {
    row.classList.toggle("chosen", +row.dataset.ion === chosen.ion.number);
    row.classList.toggle("partner", partners.has(+row.dataset.ion));
  }
  for (const row of document.querySelectorAll("[data-molecule]")) {
    row.classList.toggle("chosen", +row.dataset.molecule === chosen.molecule.number);
  }
}

views.push(() => {
  const { molecule, ion } = chosen;
  if (!ion) return;
  if (byId("chosen-molecule").textContent !== `M${molecule.number}`) showIons(molecule); // else keep its scroll and focus
  byId("evidence").style.setProperty("--colour", colourOf(molecule));
  byId("chosen-molecule").textContent = `M${molecule.number}`;
  byId("chosen-ion").textContent = ion.adduct;
  showFacts(molecule, ion);
  showPartners(ion);
  drawElution(ion);
  showAlternatives(molecule);
  showFormulas(molecule);
  showRelatives(molecule);
  markRows();
});
