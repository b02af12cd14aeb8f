// A phone shows no scroll bar, so say so above each table or formula that is wider than its box.
document.addEventListener("DOMContentLoaded", () => {
  const boxes = ".pst-scrollable-table-container, .output.text_html:has(table), div.math";
  const hints = new Map();
  const observer = new ResizeObserver(() =>
    requestAnimationFrame(() => hints.forEach((hint, box) => (hint.hidden = box.scrollWidth <= box.clientWidth + 1))),
  );
  for (const box of document.querySelectorAll(`.bd-article :is(${boxes})`)) {
    const hint = Object.assign(document.createElement("div"), { className: "scroll-hint", hidden: true });
    hint.textContent = "Scroll sideways for more →";
    box.before(hint);
    hints.set(box, hint);
    observer.observe(box);
  }
});
