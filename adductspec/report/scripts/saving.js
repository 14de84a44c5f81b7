// Save a plot as it is shown, or its points as a table.

function download(name, href) {
  element("a", [], { download: name, href }).click();
}

const downloadText = (name, text, type) => download(name, URL.createObjectURL(new Blob([text], { type })));
const plainCell = (value) => (typeof value === "number" ? value : `${value}`.replace(/\s+/g, " ").replace(/^[=+\-@]/, "'$&"));

// A spectrum is drawn in one piece a colour, so its own points are given, with their molecules.
function plotRows(id) {
  const { data, layout } = byId(id);
  const [xTitle, yTitle] = [layout.xaxis, layout.yaxis].map((each) => (each.title?.text ?? "").replace(/<\/?i>/g, ""));
  const spectrum = id === "spectrum" ? chosen.window : id === "zero-charge" ? massSpectrum() : null;
  if (spectrum) {
    const named = (i) => sample.ionByNumber.get(spectrum.owner[i])?.molecule.number;
    const rows = spectrum.x.map((x, i) => [x, spectrum.y[i], spectrum.fitted?.[i] ?? "", named(i) ? `M${named(i)}` : ""]);
    return [[xTitle, "intensity", "fitted", "molecule"], ...rows];
  }
  const points = data.flatMap((trace, k) => {
    const name = trace.name ?? `trace ${k + 1}`;
    if (trace.z) return trace.z.flatMap((row, j) => row.map((z, i) => [name, trace.x[i], trace.y[j], z]));
    return trace.x.map((x, i) => [name, x, trace.y[i], ""]);
  });
  return [["trace", xTitle || "x", yTitle || "y", "value"], ...points.filter((row) => !row.includes(null))];
}

async function savePlot({ plot, save }) {
  const name = `${sample.review.sample}-${plot}.${save}`;
  if (save === "tsv") return downloadText(name, plotRows(plot).map((row) => `${row.map(plainCell).join("\t")}\n`).join(""), "text/tab-separated-values");
  const { width, height } = byId(plot).layout;
  download(name, await Plotly.toImage(byId(plot), { format: save, width, height, scale: save === "png" ? 3 : 1 }));
}

for (const button of document.querySelectorAll("[data-save]")) button.addEventListener("click", () => savePlot(button.dataset));
