// A phone shows no scroll bar, so a formula that is wider than the page would seem cut off.
function fitFormulas() {
  const page = document.querySelector("article");
  for (const formula of document.querySelectorAll("mjx-math")) {
    formula.style.fontSize = "";
    const room = (formula.closest("div.math") ?? page).clientWidth;
    const scale = room / formula.getBoundingClientRect().width;
    if (scale < 1) formula.style.fontSize = `${Math.floor(97 * scale)}%`;
  }
}

// And a table that is wider than the page would seem to have no more columns.
function markWideTables() {
  for (const box of document.querySelectorAll(".table-wrapper, .text_html")) {
    box.classList.toggle("irsa-wide", box.scrollWidth > box.clientWidth + 1);
  }
}

function fit() {
  fitFormulas();
  markWideTables();
}

addEventListener("load", async () => {
  await window.MathJax?.startup?.promise;
  await document.fonts.ready;
  fit();
  addEventListener("resize", fit);
  document.addEventListener("toggle", fit, { capture: true }); // an answer is unfolded
});
