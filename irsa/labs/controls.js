// What ipywidgets' controls lack: names for a screen reader, and care with a typed number.
(lab) => {
  const ENTER = 13;
  const name = (element, words) => element?.setAttribute("aria-label", words);

  function nameControls() {
    for (const slider of lab.querySelectorAll(".widget-slider")) {
      const label = slider.querySelector(".widget-label").textContent;
      const words = slider.closest(".irsa-weights") ? `Weight of degree ${label}` : label;
      const handle = slider.querySelector("[role=slider]");
      const readout = slider.querySelector(".widget-readout");
      name(handle, words);
      handle?.setAttribute("aria-valuetext", readout.textContent); // or a logarithm is read
      if (readout.isContentEditable) {
        readout.setAttribute("role", "textbox");
        name(readout, words);
      }
    }
    const [play, stop] = lab.querySelectorAll(".widget-play button");
    name(play, "Play or pause");
    name(stop, "Back to the start");
    lab.querySelector("img")?.setAttribute("alt", "The picture that the next lines describe");
  }

  function readComma({ target, keyCode }) {
    if (keyCode === ENTER && target.matches(".widget-readout")) {
      const isCount = target.closest(".irsa-count"); // there a comma parts the thousands
      target.textContent = target.textContent.replace(",", isCount ? "" : ".");
    }
  }

  // Or a number that was typed, and left without Enter, would show but not count.
  function enterOnLeaving({ target }) {
    if (target.matches(".widget-readout")) {
      target.dispatchEvent(new KeyboardEvent("keydown", { keyCode: ENTER, bubbles: true }));
    }
  }

  nameControls();
  // Controls arrive one by one, and a slider is built anew when its range changes.
  new MutationObserver(nameControls).observe(lab, { childList: true, subtree: true });
  lab.addEventListener("keydown", readComma, { capture: true }); // so before the slider reads it
  lab.addEventListener("focusout", enterOnLeaving);
}
