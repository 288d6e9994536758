// A click on a column's heading sorts its table by the first number of each cell.
const number = (cell) => parseFloat(cell.textContent.replace("\u2212", "-")) || 0;
for (const button of document.querySelectorAll("th button")) {
  button.addEventListener("click", () => {
    const heading = button.parentElement;
    const body = heading.closest("table").tBodies[0];
    const sign = heading.ariaSort === "ascending" ? -1 : 1;
    for (const other of heading.parentElement.cells) other.ariaSort = null;
    heading.ariaSort = sign > 0 ? "ascending" : "descending";
    const value = (row) => sign * number(row.cells[heading.cellIndex]);
    body.append(...[...body.rows].sort((a, b) => value(a) - value(b)));
  });
}
