// The table of calls, and printing.
const table = document.getElementById("call-table");

function showEvidence(number) {
  drawEvidence(document.getElementById("evidence"), number);
  table.querySelector(".chosen")?.classList.remove("chosen");
  table.querySelector(`[data-call="${number}"]`).classList.add("chosen");
}

function sortBy(heading) {
  const direction = heading.getAttribute("aria-sort") === "ascending" ? -1 : 1;
  for (const other of heading.parentNode.children) other.removeAttribute("aria-sort");
  heading.setAttribute("aria-sort", direction > 0 ? "ascending" : "descending");
  const numeric = heading.classList.contains("n");
  const compare = numeric ? (a, b) => a - b : new Intl.Collator("en", { numeric: true }).compare;
  const keyed = [...table.tBodies[0].rows].map((row) => {
    const cell = row.cells[heading.cellIndex];
    return [numeric ? Number(cell.dataset.value ?? cell.textContent.replaceAll(",", "")) : cell.textContent, row];
  });
  keyed.sort((a, b) => direction * compare(a[0], b[0]));
  table.tBodies[0].replaceChildren(...keyed.map((pair) => pair[1]));
}

function filterBy(text) {
  const words = text.toLowerCase().split(/\s+/);
  const rows = [...table.tBodies[0].rows];
  for (const row of rows) {
    const content = [...row.cells].map((cell) => cell.textContent).join(" ").toLowerCase();
    row.hidden = !words.every((word) => content.includes(word));
  }
  const shown = rows.filter((row) => !row.hidden).length;
  document.getElementById("shown").textContent = `${count(shown)} of ${counted(rows.length, "call")}.`;
}

function printSample(article) {
  article.classList.add("printing");
  document.body.classList.add("one-sample");
  window.addEventListener("afterprint", () => {
    article.classList.remove("printing");
    document.body.classList.remove("one-sample");
  }, { once: true });
  window.print();
}

function preparePages() {
  const pages = document.body.classList.contains("one-sample") ? ".printing" : "article";
  for (const reads of document.querySelectorAll(`${pages} details:not([open])`)) {
    reads.open = true;
    window.addEventListener("afterprint", () => (reads.open = false), { once: true });
  }
  // A long list of regions stands once in the file, and each printed page needs it.
  for (const list of document.querySelectorAll(`${pages} .annex`)) {
    list.replaceChildren(...document.getElementById("tested").cloneNode(true).children);
    window.addEventListener("afterprint", () => list.replaceChildren(), { once: true });
  }
}

function activate(target) {
  const chosen = target.closest("[data-call]");
  if (chosen) {
    showEvidence(chosen.dataset.call);
    document.getElementById("evidence").scrollIntoView({ block: "nearest" });
  } else if (target.matches("#call-table th")) {
    sortBy(target);
  }
}

document.addEventListener("click", ({ target }) => {
  if (target.matches("article button")) printSample(target.closest("article"));
  else activate(target);
});
window.addEventListener("beforeprint", preparePages);
document.addEventListener("keydown", ({ key, target }) => key === "Enter" && activate(target));
if (table) {
  for (const heading of table.tHead.rows[0].cells) heading.tabIndex = 0;
  document.getElementById("filter").addEventListener("input", ({ target }) => filterBy(target.value));
  filterBy("");
  showEvidence(0);
}
