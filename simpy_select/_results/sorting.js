for (const button of document.querySelectorAll("th button")) {
  button.onclick = () => {
    const title = button.parentNode, body = title.closest("table").tBodies[0];
    const rising = title.getAttribute("aria-sort") !== "ascending";
    const cell = row => row.cells[title.cellIndex];
    const order = (a, b) => (a.dataset.order - b.dataset.order) || a.textContent.localeCompare(b.textContent);
    for (const other of title.parentNode.cells) other.removeAttribute("aria-sort");
    title.setAttribute("aria-sort", rising ? "ascending" : "descending");
    body.append(...[...body.rows].sort((a, b) => (rising ? 1 : -1) * order(cell(a), cell(b))));
  };
}
addEventListener("beforeprint", () => document.querySelector("details").open = true);
