// Unpack plotly.js and the data, and open on the molecule that the page is about.

const RESIZE_PAUSE_MS = 150;

function unpack(id) {
  const text = atob(byId(id).textContent);
  const bytes = new Uint8Array(text.length);
  for (let i = 0; i < text.length; i++) bytes[i] = text.charCodeAt(i);
  return new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip"))).text();
}

function chooseRow(event) {
  const row = event.target.closest("[data-ion], [data-molecule]");
  if (!row || (event.type === "keydown" && event.key !== "Enter")) return;
  const isInList = row.closest("#list");
  if (row.dataset.ion) chooseIon(+row.dataset.ion);
  else chooseMolecule(+row.dataset.molecule);
  if (isInList) byId("spectrum-figure").scrollIntoView();
}

async function start() {
  const [plotly, data] = await Promise.all([unpack("packed-plotly"), unpack("packed-data")]);
  document.head.append(element("script", plotly));
  loadSample(JSON.parse(data));
  byId("explorer").hidden = false;
  if (sample.molecules.length) chooseMolecule(sample.subject);
  else choose(null, sample.windows.reduce((a, b) => (largest(b.y) > largest(a.y) ? b : a)));
  byId("loading").remove();

  document.addEventListener("click", chooseRow);
  document.addEventListener("keydown", chooseRow);
  let pending;
  addEventListener("resize", () => {
    clearTimeout(pending);
    pending = setTimeout(() => choose(chosen.ion), RESIZE_PAUSE_MS);
  });
}

start().catch((error) => {
  byId("loading").textContent = `The plots could not be drawn (${error.message}). Open this file in a current browser.`;
  throw error;
});
