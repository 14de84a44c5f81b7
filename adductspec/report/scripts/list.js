// Every molecule on the page, a few rows at a time, with a filter.

const PAGE_ROWS = 12;
const N_LISTED_ADDUCTS = 4;

let listStart = 0;

// A number matches masses to within one unit of its last digit.
function listFilter(query) {
  const number = /^\d+(?:\.(\d*))?$/.exec(query.replaceAll(",", ""));
  if (number) return (each) => Math.abs(each.massDa - number[0]) < 10 ** -(number[1]?.length ?? 0);
  return (each) => `m${each.number}` === query || each.name.toLowerCase().includes(query) || each.ions.some((ion) => ion.adduct.toLowerCase().includes(query));
}

function showList(start) {
  const found = sample.molecules.filter(listFilter(byId("list-filter").value.trim().toLowerCase()));
  const shown = found.slice(start, start + PAGE_ROWS);
  const hasTimes = sample.molecules.some((each) => each.rtS !== null);
  const rows = shown.map((each) => ({
    "data-molecule": each.number, tabindex: 0, style: `--colour: ${colourOf(each)}`,
    cells: [
      [element("i", [], { class: "swatch" }), `M${each.number}`], massText(each), each.massType,
      ...(hasTimes ? [minutes(each.rtS)] : []), shareText(each), probability(each.confidence), `${each.ions.length}`,
      each.ions.slice(0, N_LISTED_ADDUCTS).map((ion) => ion.adduct).join(", "), each.name,
    ],
  }));
  const headings = ["Molecule", ">Neutral mass (Da)", "", ...(hasTimes ? [">Time (min)"] : []), ">Share", ">Confidence", ">Ions", "Strongest ions", "Name"];
  showTable("list-rows", headings, rows, "No molecule on this page matches.");
  listStart = start;
  byId("list-count").textContent = shown.length ? `${start + 1} to ${start + shown.length} of ${fixed(found.length, 0)}` : "";
  byId("list-back").disabled = start === 0;
  byId("list-next").disabled = start + PAGE_ROWS >= found.length;
  markRows();
}

views.push(() => {
  if (!byId("list")?.hidden) return;
  byId("list").hidden = false;
  byId("list-filter").addEventListener("input", () => showList(0));
  byId("list-back").addEventListener("click", () => showList(listStart - PAGE_ROWS));
  byId("list-next").addEventListener("click", () => showList(listStart + PAGE_ROWS));
  showList(0);
});
