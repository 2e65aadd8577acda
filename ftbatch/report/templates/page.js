"use strict";
// Sorting, filtering and paging. A long table's rows come as JSON, and a short one's are read from the document.
const alphabetically = new Intl.Collator(undefined, { numeric: true }).compare;
const asNumber = (text) => Number(text.replace("inf", "Infinity"));

for (const block of document.querySelectorAll(".table")) {
  const find = (selector) => block.querySelector(selector);
  const heads = [...block.querySelectorAll("th")];
  const size = Number(block.dataset.pageSize);
  const rows = find("script")
    ? JSON.parse(find("script").textContent)
    : [...find("tbody").rows].map((row) => [...row.cells].map((cell) => cell.textContent));
  let page = 0;

  const show = () => {
    const wanted = find("input")?.value.toLowerCase();
    const kept = wanted ? rows.filter((row) => row.some((cell) => cell.toLowerCase().includes(wanted))) : rows;
    page = Math.max(0, Math.min(page, Math.ceil(kept.length / size) - 1));
    const shown = kept.slice(page * size, (page + 1) * size);
    find("tbody").replaceChildren();
    for (const row of shown) {
      const line = find("tbody").insertRow();
      row.forEach((textContent, at) => Object.assign(line.insertCell(), { textContent, className: heads[at].className }));
    }
    if (find("output")) {
      const first = page * size;
      find("output").value = kept.length ? `${first + 1} to ${first + shown.length} of ${kept.length}` : "No rows";
    }
  };

  heads.forEach((head, at) =>
    head.addEventListener("click", () => {
      const numeric = head.classList.contains("number");
      const before = head.getAttribute("aria-sort");
      const descending = before ? before === "ascending" : numeric;
      heads.forEach((other) => other.removeAttribute("aria-sort"));
      head.setAttribute("aria-sort", descending ? "descending" : "ascending");
      const compare = numeric ? (a, b) => asNumber(a) - asNumber(b) || 0 : alphabetically;
      // Empty cells come last either way.
      rows.sort((a, b) => !a[at] - !b[at] || (descending ? -1 : 1) * compare(a[at], b[at]));
      page = 0;
      show();
    }),
  );
  find("input")?.addEventListener("input", () => ((page = 0), show()));
  for (const button of block.querySelectorAll("[data-step]"))
    button.addEventListener("click", () => ((page += Number(button.dataset.step)), show()));
}
