// Numbers as text, and text as elements. Nothing here parses HTML, so a user's words stay words.

const byId = (id) => document.getElementById(id);

// Not toLocaleString, which is too slow for thousands of hover texts.
function fixed(value, decimals) {
  if (value === null) return "";
  return value.toFixed(decimals).replace(/\d+/, (whole) => whole.replace(/\B(?=(\d{3})+$)/g, ","));
}

function signed(value, decimals) {
  const size = fixed(Math.abs(value), decimals);
  return /[1-9]/.test(size) ? (value < 0 ? "−" : "+") + size : size;
}

function percent(share) {
  if (share > 0 && share < 0.001) return "<0.1%";
  return share > 0.999 && share < 1 ? ">99.9%" : `${fixed(100 * share, 1)}%`;
}

const shareText = (molecule) => (molecule.isCounted ? percent(molecule.share) : molecule.review?.decision === "rejected" ? "rejected" : "background");

function probability(value) {
  if (value === null) return "";
  return value > 0.99 ? ">99%" : value < 0.01 ? "<1%" : `${Math.round(100 * value)}%`;
}

const minutes = (seconds) => (seconds === null ? "" : fixed(seconds / 60, 2));
const massText = (molecule) => fixed(molecule.massDa, molecule.decimals);
const MAX_PEAK_NAME = 22;
// The likeliest of its names, if that is short enough to stand over a peak.
function peakName({ name, number }) {
  const first = name.split(" or ")[0];
  return first && first.length <= MAX_PEAK_NAME ? first : `M${number}`;
}
const mzText = (ion) => ion.mz.toFixed(ion.nIsotopes ? 4 : 2);
const chargeText = (charge) => `${Math.abs(charge)}${charge > 0 ? "+" : "−"}`;
const channelText = (each) => [each.channel, each.polarity > 0 ? "positive" : "negative"].filter(Boolean).join(", ");

// Plotly reads tags and entities in every label.
const plain = (text) => text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");
const lines = (...texts) => texts.map(plain).join("<br>");

function element(tag, content = [], attributes = {}) {
  const made = document.createElement(tag);
  made.append(...[content].flat());
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value);
  return made;
}

// A heading that begins with ">" makes a column of numbers. A row is { cells, ...attributes }.
function showTable(id, headings, rows, ifEmpty = "") {
  if (!rows.length) return byId(id).replaceChildren(element("p", ifEmpty, { class: "muted" }));
  const align = (column) => (headings[column].startsWith(">") ? { class: "number" } : {});
  const head = headings.map((text, column) => element("th", text.replace(/^>/, ""), align(column)));
  const body = rows.map(({ cells, ...attributes }) =>
    element("tr", cells.map((cell, column) => element("td", cell, align(column))), attributes),
  );
  byId(id).replaceChildren(element("table", [element("thead", element("tr", head)), element("tbody", body)]));
}

function describeFigure(id, subject, caption) {
  byId(`${id}-subject`).textContent = subject;
  byId(`${id}-caption`).textContent = caption;
}
