// Sorting: numbers start with the greatest, texts with the first; a second click turns the order.
document.addEventListener("click", (event) => {
  const heading = event.target.closest("table.sortable th");
  if (!heading) return;
  const table = heading.closest("table");
  const numeric = heading.classList.contains("number");
  const now = heading.getAttribute("aria-sort");
  const ascending = now ? now === "descending" : !numeric;
  table.querySelectorAll("th").forEach((other) => other.removeAttribute("aria-sort"));
  heading.setAttribute("aria-sort", ascending ? "ascending" : "descending");
  const text = (row) => row.cells[heading.cellIndex].textContent;
  const value = (row) => parseFloat(text(row).replaceAll(",", ""));
  const compare = numeric
    ? (a, b) => value(a) - value(b)
    : (a, b) => text(a).localeCompare(text(b), "en", { numeric: true });
  const rows = [...table.tBodies[0].rows];
  table.tBodies[0].append(...rows.sort((a, b) => (ascending ? compare(a, b) : compare(b, a))));
});

// Searching marks frames, and hides the rows that do not match.
document.getElementById("search").addEventListener("input", (event) => {
  const wanted = event.target.value.toLowerCase();
  const has = (element) => element.textContent.toLowerCase().includes(wanted);
  for (const { element } of frames) {
    element.classList.toggle("found", wanted !== "" && has(element.querySelector("text")));
  }
  for (const row of document.querySelectorAll("table.searched tbody tr")) {
    row.hidden = ![...row.querySelectorAll("td:not(.number)")].some(has);
  }
});

// A link into a folded listing unfolds it.
function unfold(hash) {
  const target = document.getElementById(hash.slice(1));
  for (let part = target?.closest("details"); part; part = part.parentElement.closest("details")) {
    part.open = true;
  }
  target?.scrollIntoView({ block: "center" });
}
document.addEventListener("click", (event) => unfold(event.target.closest("td a")?.hash ?? ""));
unfold(location.hash);

// The switch exchanges the page's body for the other view of the profile.
document.getElementById("no-runtime")?.addEventListener("change", () => {
  const [shown, other] = [document.querySelector("main"), document.getElementById("other-view").content];
  const nodes = [...shown.childNodes];
  shown.replaceChildren(...other.childNodes);
  other.replaceChildren(...nodes);
  frames = findFrames();
  document.getElementById("search").dispatchEvent(new Event("input"));
});
