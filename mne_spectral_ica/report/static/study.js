// Sort, filter, page and plot the rows of a study's table.
(() => {
  "use strict";
  const table = document.getElementById("recordings");
  const headings = [...table.tHead.rows[0].cells];
  const pageSize = Number(table.dataset.page);
  const filters = [...document.querySelectorAll("[data-filter]")];
  const [find, previous, next, shown, plots] = ["find", "previous", "next", "shown", "plots"].map(
    (id) => document.getElementById(id),
  );
  const collator = new Intl.Collator(undefined, { numeric: true }); // sub-2 before sub-10
  const VERDICT = 1; // the column that holds the order of urgency

  const rows = [
    ...table.tBodies[0].rows,
    ...document.querySelector("template").content.children,
  ].map((element) => {
    const cells = [...element.cells];
    const keys = cells.map(({ dataset, textContent }, column) => {
      if ("value" in dataset) return Number(dataset.value);
      return "unit" in headings[column].dataset ? null : textContent || null;
    });
    const words = cells.slice(0, 5).map((cell) => cell.textContent);
    return { element, keys, text: words.join("\n").toLowerCase(), isShown: true };
  });
  const byName = [...rows].sort((a, b) => collator.compare(a.keys[0], b.keys[0]));
  byName.forEach((row, index) => (row.place = (index + 0.5) / rows.length));
  const urgentLast = [...rows].reverse();
  const view = { column: VERDICT, isDown: false, filter: "", words: "", first: 0, ...recall() };
  if (!filters.some((button) => button.dataset.filter === view.filter)) view.filter = "";
  let first = 0;

  function showPage(start) {
    const kept = rows.filter((row) => row.isShown);
    const some = kept.slice((first = start), first + pageSize);
    table.tBodies[0].replaceChildren(...some.map((row) => row.element));
    shown.textContent = kept.length
      ? `${first + 1} to ${first + some.length} of ${kept.length}`
      : "No recording matches.";
    previous.disabled = first === 0;
    next.disabled = first + pageSize >= kept.length;
    previous.hidden = next.hidden = kept.length <= pageSize;
    remember();
  }

  // The view outlives a visit to a report: in the history for Back, and in the tab's
  // storage for the report's own links.
  function remember() {
    view.first = first;
    history.replaceState(view, "");
    try {
      sessionStorage.setItem(location.pathname, JSON.stringify(view));
    } catch {} // a browser may allow a file no storage
  }

  function recall() {
    try {
      return history.state ?? JSON.parse(sessionStorage.getItem(location.pathname));
    } catch {
      return null;
    }
  }

  // A report links to "#next=NAME" and "#previous=NAME". Its own row may have left the
  // filter since, as when it was corrected.
  function follow() {
    const [, direction, name] = location.hash.match(/^#(next|previous)=(.*)/) ?? [];
    const ordered = direction === "previous" ? [...rows].reverse() : rows;
    const place = ordered.findIndex((row) => row.element.dataset.name === name);
    const link = (row) => row.isShown && row.element.querySelector("a");
    const found = place >= 0 && ordered.slice(place + 1).find(link);
    if (found) location.replace(link(found).getAttribute("href"));
  }

  function sort() {
    const { column, isDown } = view; // empty cells come last either way
    for (const one of headings) one.removeAttribute("aria-sort");
    headings[column].setAttribute("aria-sort", isDown ? "descending" : "ascending");
    const compare = (a, b) => {
      if (a === null || b === null) return (a === null) - (b === null);
      return (isDown ? -1 : 1) * (typeof a === "number" ? a - b : collator.compare(a, b));
    };
    rows.sort(
      (a, b) => compare(a.keys[column], b.keys[column]) || a.keys[VERDICT] - b.keys[VERDICT],
    );
  }

  function applyFilters(start = 0) {
    const [words, wanted] = [view.words.trim().toLowerCase(), view.filter];
    if (find.value !== view.words) find.value = view.words;
    for (const one of filters) one.setAttribute("aria-pressed", one.dataset.filter === wanted);
    for (const row of rows) {
      const { dataset } = row.element;
      const fits = [dataset.state, ...dataset.marks.split(",")].includes(wanted);
      row.isShown = (!wanted || fits) && row.text.includes(words);
    }
    showPage(start < rows.filter((row) => row.isShown).length ? start : 0);
    for (const draw of drawings) draw();
  }

  // One score across the study. Returns the function that draws it.
  function addPlot(column) {
    const [width, height, left, top, bottom] = [272, 84, 46, 7, 77];
    const known = urgentLast.filter((row) => row.keys[column] !== null);
    if (!known.length) return null;
    const values = known.map((row) => row.keys[column]).sort((a, b) => a - b);
    const [low, high] = [Math.min(values[0], 0), Math.max(values.at(-1), 1)];
    const power = 10 ** Math.floor(Math.log10((high - low) / 3));
    const step = [1, 2, 5, 10].map((m) => m * power).find((one) => one >= (high - low) / 3);
    const [start, stop] = [Math.floor(low / step), Math.ceil(high / step)];
    const yOf = (value) => bottom - ((value / step - start) / (stop - start)) * (bottom - top);
    const dots = known.map((row) => ({
      row,
      x: left + 3 + row.place * (width - left - 6),
      y: yOf(row.keys[column]),
    }));

    const figure = plots.appendChild(document.createElement("figure"));
    const caption = figure.appendChild(document.createElement("figcaption"));
    const canvas = figure.appendChild(document.createElement("canvas"));
    const unit = headings[column].dataset.unit.replace("dB", " dB");
    const middle = (values.length - 1) / 2;
    const median = (values[Math.floor(middle)] + values[Math.ceil(middle)]) / 2;
    const name = headings[column].textContent;
    caption.textContent = `${name}: median ${Number(median.toFixed(1))}${unit}`;
    canvas.setAttribute("role", "img");
    canvas.setAttribute("aria-label", name);
    const zoom = Math.ceil(devicePixelRatio);
    Object.assign(canvas, { width: zoom * width, height: zoom * height });
    canvas.style.width = `${width}px`;

    const rowAt = (event) => {
      let [nearest, least] = [null, 8];
      for (const { row, x, y } of dots) {
        const distance = Math.hypot(x - event.offsetX, y - event.offsetY);
        if (row.isShown && distance <= least) [nearest, least] = [row, distance];
      }
      return nearest;
    };
    canvas.addEventListener("mousemove", (event) => {
      const row = rowAt(event);
      canvas.title = row ? `${row.keys[0]}: ${row.element.cells[column].textContent}` : "";
      canvas.style.cursor = row ? "pointer" : "";
    });
    canvas.addEventListener("click", (event) => {
      const row = rowAt(event);
      const link = row?.element.querySelector("a");
      if (link) location.assign(link.getAttribute("href"));
      else if (row) {
        view.words = row.keys[0];
        applyFilters();
      }
    });

    const styles = getComputedStyle(document.documentElement);
    const colours = Object.fromEntries(
      ["good", "check", "failed", "other"].map((s) => [s, styles.getPropertyValue(`--sica-${s}`)]),
    );
    const radius = rows.length > 1000 ? 1.2 : rows.length > 100 ? 2.2 : 3.2;
    return () => {
      const pen = canvas.getContext("2d");
      pen.resetTransform();
      pen.scale(zoom, zoom);
      pen.clearRect(0, 0, width, height);
      Object.assign(pen, { font: "11px sans-serif", textAlign: "right", globalAlpha: 1 });
      for (let tick = start; tick <= stop; tick++) {
        const y = Math.round(yOf(tick * step));
        pen.fillStyle = "#e3e3e3";
        pen.fillRect(left, y, width - left, 1);
        pen.fillStyle = "#555";
        pen.fillText(`${Number((tick * step).toPrecision(6))}${unit}`, left - 4, y + 4);
      }
      for (const { row, x, y } of dots) {
        pen.globalAlpha = row.isShown ? 0.85 : 0.1;
        pen.fillStyle = colours[row.element.dataset.style];
        pen.beginPath();
        pen.arc(x, y, radius, 0, 2 * Math.PI);
        pen.fill();
      }
    };
  }

  const drawings = headings
    .map((heading, column) => (heading.dataset.unit ? addPlot(column) : null))
    .filter(Boolean);
  if (drawings.length) {
    const note = plots.appendChild(document.createElement("p"));
    note.className = "sica-note";
    note.textContent = "Each dot is a recording, in the order of their names, coloured by verdict.";
  }
  headings.forEach((heading, column) => {
    heading.addEventListener("click", () => {
      // Scores start with the highest.
      view.isDown = column === view.column ? !view.isDown : "unit" in heading.dataset;
      view.column = column;
      sort();
      showPage(0);
    });
  });
  for (const button of filters) {
    button.addEventListener("click", () => {
      view.filter = view.filter === button.dataset.filter ? "" : button.dataset.filter;
      applyFilters();
    });
  }
  find.addEventListener("input", () => {
    view.words = find.value;
    applyFilters();
  });
  for (const [button, shift] of [[previous, -pageSize], [next, pageSize]]) {
    button.addEventListener("click", () => {
      showPage(first + shift);
      table.scrollIntoView();
    });
  }
  sort();
  applyFilters(view.first);
  follow();
})();
