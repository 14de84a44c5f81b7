// The operator's decisions. They stay in the page until they are saved, and take effect in the next run.

const decisions = new Map(); // by molecule

const automaticMass = (molecule) => molecule.review?.automatic_mass_da ?? molecule.massDa;
const isDecided = (each) => each.decision || each.name || each.comment || each.chosen_mass_da;

function decisionOn(molecule) {
  const { decision = "", name = "", comment = "" } = molecule.review ?? {};
  const isReread = Math.abs(automaticMass(molecule) - molecule.massDa) > 1e-6;
  return decisions.get(molecule) ?? {
    mass_da: automaticMass(molecule), rt_s: molecule.rtS, polarity: molecule.polarity > 0 ? "positive" : "negative",
    decision, name, comment, chosen_mass_da: isReread ? molecule.massDa : null,
  };
}

const allDecisions = () => sample.molecules.filter((each) => each.review || decisions.has(each)).map(decisionOn).filter(isDecided);

function showReview() {
  const { molecule } = chosen;
  const own = decisionOn(molecule);
  const masses = [molecule.massDa, ...molecule.alternatives.map(([massDa]) => massDa)];
  const others = masses.filter((massDa) => Math.abs(massDa - own.mass_da) > 1e-4);
  byId("review-mass").replaceChildren(
    element("option", `${fixed(own.mass_da, molecule.decimals)} (automatic)`, { value: "" }),
    ...others.map((massDa) => element("option", fixed(massDa, molecule.decimals), { value: massDa })),
  );
  byId("review-mass").value = own.chosen_mass_da ?? "";
  for (const key of ["decision", "name", "comment"]) byId(`review-${key}`).value = own[key];
  countDecisions();
}

function countDecisions() {
  byId("review-count").textContent = `Molecules with a decision: ${allDecisions().length}`;
}

function noteDecision() {
  const [decision, name, comment, mass] = ["decision", "name", "comment", "mass"].map((key) => byId(`review-${key}`).value.trim());
  decisions.set(chosen.molecule, { ...decisionOn(chosen.molecule), decision, name, comment, chosen_mass_da: +mass || null });
  countDecisions();
}

function saveReview() {
  const review = { ...sample.review, reviewer: byId("reviewer").value.trim(), decisions: allDecisions() };
  downloadText(`${review.sample}.review.json`, `${JSON.stringify(review, null, 1)}\n`, "application/json");
}

views.push(() => {
  if (!chosen.molecule) return;
  byId("reviewer").value ||= sample.review.reviewer;
  showReview();
});
for (const type of ["input", "change"]) byId("review")?.addEventListener(type, noteDecision);
byId("review-save")?.addEventListener("click", saveReview);
