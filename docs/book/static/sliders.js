// The labs' sliders: each position is a picture that sliders.py rendered.
document.addEventListener("DOMContentLoaded", () => {
  for (const lab of document.querySelectorAll(".irsa-slider")) {
    const stops = JSON.parse(lab.dataset.stops);
    for (const [, picture] of stops) new Image().src = picture;
    lab.querySelector("input").addEventListener("input", (event) => {
      const [label, picture, sentence] = stops[event.target.value];
      const lines = sentence.split("\n").map((textContent) =>
        Object.assign(document.createElement("p"), { textContent }));
      lab.querySelector("output").textContent = label;
      lab.querySelector("img").src = picture;
      lab.querySelector("[role=status]").replaceChildren(...lines);
    });
  }
});
