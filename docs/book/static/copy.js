// A button on each block of code. From a Python session it copies the input, without the prompts.
const PROMPT = /^(>>>|\.\.\.)( |$)/;
const PYTHON = ".highlight-python, .highlight-ipython3, .doctest";
const SAME_STATEMENT = /^(\s|[)\]}]|(else|elif|except|finally)\b)/;

// At Python's prompt an empty line ends a block, and nothing else does.
function forThePrompt(lines) {
  const filled = lines.filter((line) => line.trim());
  return filled.flatMap((line, index) => {
    const endsBlock = /^\s/.test(line) && !SAME_STATEMENT.test(filled[index + 1] ?? "");
    return endsBlock ? [line, ""] : [line];
  });
}

function typed(block) {
  let lines = block.textContent.trimEnd().split("\n");
  if (lines[0].startsWith(">>>")) {
    lines = lines.filter((line) => PROMPT.test(line)).map((line) => line.slice(4));
  }
  return (block.closest(PYTHON) ? forThePrompt(lines) : lines).join("\n");
}

document.addEventListener("DOMContentLoaded", () => {
  for (const block of document.querySelectorAll("div.highlight > pre")) {
    if (block.closest(".cell_output")) continue;
    const button = document.createElement("button");
    button.className = "irsa-copy";
    button.textContent = "Copy";
    button.addEventListener("click", async () => {
      try {
        await navigator.clipboard.writeText(typed(block));
        button.textContent = "Copied";
      } catch {
        button.textContent = "The browser refuses"; // as it does on a site without HTTPS
      }
      setTimeout(() => { button.textContent = "Copy"; }, 2000);
    });
    block.after(button);
  }
});
