// The sample, what the reader has chosen in it, and the views that follow that choice.

const COELUTION_S = 3; // a feature table has no scans, so its "spectrum" is what peaks this near in time

const sample = { moleculeByNumber: new Map(), ionByNumber: new Map() };
const chosen = { molecule: null, ion: null, partners: [], window: null };
const views = []; // functions, called after each choice

function loadSample(data) {
  Object.assign(sample, data);
  for (const molecule of sample.molecules) {
    sample.moleculeByNumber.set(molecule.number, molecule);
    for (const ion of molecule.ions) {
      ion.molecule = molecule;
      ion.topMz = ion.peakMz[ion.peakHeight.indexOf(largest(ion.peakHeight))] ?? ion.mz;
      sample.ionByNumber.set(ion.number, ion);
    }
  }
}

const largest = (values) => values.reduce((a, b) => Math.max(a, b), -Infinity);
const smallest = (values) => values.reduce((a, b) => Math.min(a, b), Infinity);
const sameChannel = (a, b) => a.channel === b.channel && a.polarity === b.polarity;

// Strongest first, as the molecule's ions are.
function partnersOf(ion) {
  const { ions, pairs } = ion.molecule;
  return pairs
    .filter(([first, second]) => ions[first] === ion || ions[second] === ion)
    .map(([first, second, relation, expectedMz, correlation]) => {
      const isFirst = ions[first] === ion;
      return { ion: ions[isFirst ? second : first], relation, expectedMz: isFirst ? expectedMz : -expectedMz, correlation };
    })
    .sort((a, b) => a.ion.number - b.ion.number);
}

function moleculesIn(window) {
  const [start, end] = window.spanS ?? [-Infinity, Infinity];
  return sample.molecules.filter(
    (each) =>
      sample.windows[each.window] === window || (sameChannel(each, window) && each.rtS >= start && each.rtS <= end),
  );
}

function featureWindow({ channel, polarity, rtS }) {
  const window = { channel, polarity, spanS: rtS === null ? null : [rtS - COELUTION_S, rtS + COELUTION_S] };
  const peaks = moleculesIn(window)
    .flatMap((molecule) => molecule.ions)
    .flatMap((ion) => ion.peakMz.map((mz, k) => [mz, ion.peakHeight[k], ion.number]))
    .sort((a, b) => a[0] - b[0]);
  const [x, y, owner] = [0, 1, 2].map((column) => peaks.map((peak) => peak[column]));
  return { ...window, isProfile: false, nPoints: x.length, x, y, owner };
}

const homeWindow = (molecule) => sample.windows[molecule.window] ?? featureWindow(molecule);

function choose(ion, window = chosen.window) {
  const molecule = ion?.molecule ?? null;
  Object.assign(chosen, { molecule, ion, window, partners: ion ? partnersOf(ion) : [] });
  for (const view of views) view();
}

function chooseMolecule(number) {
  const molecule = sample.moleculeByNumber.get(number);
  if (molecule) choose(molecule.ions[0], homeWindow(molecule));
}

// The spectrum in view stays if the ion is in it.
function chooseIon(number) {
  const ion = sample.ionByNumber.get(number);
  choose(ion, chosen.window.owner.includes(number) ? chosen.window : homeWindow(ion.molecule));
}

function chooseWindow(window) {
  choose(moleculesIn(window)[0]?.ions[0] ?? chosen.ion, window);
}
