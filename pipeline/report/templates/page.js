"use strict";
// Users' text is only ever moved about as text or as nodes that the page already has.

function sortBy(table, heading) {
  const cellOf = (row) => row.cells[heading.cellIndex];
  const rows = [...table.tBodies[0].rows];
  const numeric = "value" in cellOf(rows[0]).dataset;
  const before = heading.getAttribute("aria-sort");
  const descending = before ? before === "ascending" : numeric;
  const sign = descending ? -1 : 1;
  const words = new Intl.Collator("en", { numeric: true });
  rows.sort((one, other) => {
    if (!numeric) return sign * words.compare(cellOf(one).textContent, cellOf(other).textContent);
    const [a, b] = [cellOf(one).dataset.value, cellOf(other).dataset.value];
    return (a === "") - (b === "") || sign * (a - b); // Blanks go last either way.
  });
  for (const other of heading.parentElement.cells) other.removeAttribute("aria-sort");
  heading.setAttribute("aria-sort", descending ? "descending" : "ascending");
  table.tBodies[0].append(...rows);
}

function setUpFilter(table) {
  const input = document.getElementById("lf-filter");
  input.addEventListener("input", () => {
    const words = input.value.toLowerCase().split(/\s+/).filter(Boolean);
    const rows = [...table.tBodies[0].rows];
    for (const row of rows) {
      const text = `${row.cells[0].textContent} ${row.cells[1].textContent}`.toLowerCase();
      row.hidden = !words.every((word) => text.includes(word));
    }
    const shown = rows.filter((row) => !row.hidden).length;
    document.getElementById("lf-count").textContent = words.length ? `${shown} of ${rows.length}` : "";
  });
}

// A sentence that is wider than the screen opens at the span that it is shown for.
function revealSpans(root) {
  for (const cell of root.querySelectorAll(".focus")) {
    const box = cell.closest(".scroll");
    if (cell.offsetLeft + cell.offsetWidth <= box.clientWidth) continue;
    box.scrollLeft = cell.offsetLeft - cell.parentElement.cells[0].offsetWidth - 40;
  }
}

function figure(name, cell) {
  const [box, term, value] = ["div", "dt", "dd"].map((tag) => document.createElement(tag));
  term.textContent = name;
  value.append(...cell.cloneNode(true).childNodes);
  box.append(term, value);
  return box;
}

function setUpSheet(table) {
  const sheet = document.getElementById("lf-sheet");
  const headings = [...table.tHead.rows[0].cells].map((cell) => cell.textContent);
  let chosen;

  function show(number) {
    const button = table.querySelector(`[data-lf="${number}"]`);
    chosen = button.closest("tr");
    document.getElementById("lf-name").textContent = button.textContent;
    const figures = [...chosen.cells].map((cell, column) => figure(headings[column], cell));
    document.getElementById("lf-figures").replaceChildren(...figures.slice(2));
    document.getElementById("lf-rows").replaceChildren(document.getElementById(`lf-${number}`).content.cloneNode(true));
    if (!sheet.open) {
      sheet.showModal();
      sheet.querySelector("[data-first]").focus(); // The autofocus attribute would also be tried as the page loads.
    }
    document.getElementById("lf-body").scrollTop = 0;
    revealSpans(sheet);
  }

  function step(by) {
    const rows = [...table.tBodies[0].rows].filter((row) => !row.hidden || row === chosen);
    show(rows.at((rows.indexOf(chosen) + by) % rows.length).querySelector("[data-lf]").dataset.lf);
  }

  document.addEventListener("click", ({ target }) => {
    const button = target.closest("[data-lf]") ?? target.closest("#lf-table tbody tr")?.querySelector("[data-lf]");
    if (button) show(button.dataset.lf);
    else if (target.dataset.step) step(Number(target.dataset.step));
    else if (target === sheet) sheet.close(); // The backdrop.
  });
}

function setUpTabs(list) {
  const tabs = [...list.children];
  const panelOf = (tab) => document.getElementById(tab.getAttribute("aria-controls"));

  function select(chosen) {
    for (const tab of tabs) {
      tab.setAttribute("aria-selected", tab === chosen);
      tab.tabIndex = tab === chosen ? 0 : -1;
      panelOf(tab).hidden = tab !== chosen;
    }
    revealSpans(panelOf(chosen));
  }

  for (const [place, tab] of tabs.entries()) {
    tab.addEventListener("click", () => select(tab));
    tab.addEventListener("keydown", (event) => {
      const next = { ArrowRight: place + 1, ArrowLeft: place - 1, Home: 0, End: -1 }[event.key];
      if (next === undefined) return;
      event.preventDefault();
      select(tabs.at(next % tabs.length));
      tabs.at(next % tabs.length).focus();
    });
  }
  select(tabs.find((tab) => panelOf(tab).querySelector(".example")) ?? tabs[0]);
}

for (const heading of document.querySelectorAll(".sortable thead th")) {
  heading.addEventListener("click", () => sortBy(heading.closest("table"), heading));
}
document.querySelectorAll("#lf-table").forEach(setUpFilter);
document.querySelectorAll("#lf-table").forEach(setUpSheet);
document.querySelectorAll("[role=tablist]").forEach(setUpTabs);
