"""Scripts that use a whole page as a person would, in either browser."""

# For each census, the leading figures as they are printed, or null if there are none.
TYPE_IN = """(censuses) => censuses.map((census) => {
  for (const [name, value] of Object.entries(census)) {
    const field = document.querySelector(`[name=field-${name}]`);
    field.value = value;
    field.dispatchEvent(new Event("input", { bubbles: true }));
  }
  const shown = [...document.querySelectorAll("#answer .leading data")];
  return shown.length ? shown.map((x) => Number(x.textContent.replaceAll(",", ""))) : null;
})"""

# The numbers that run over more than one line.
BROKEN_NUMBERS = r"""() => {
  const texts = document.createTreeWalker(document.body, NodeFilter.SHOW_TEXT);
  const broken = [];
  while (texts.nextNode()) {
    for (const found of texts.currentNode.data.matchAll(/−?\d[\d,.]*\d%?/g)) {
      const range = new Range();
      range.setStart(texts.currentNode, found.index);
      range.setEnd(texts.currentNode, found.index + found[0].length);
      const lines = new Set([...range.getClientRects()].map((box) => Math.round(box.top)));
      if (lines.size > 1) broken.push(found[0]);
    }
  }
  return broken;
}"""

# By how many pixels the page, or a table in it, runs off the side.
OVERHANG = """() => Math.max(
  ...[...document.querySelectorAll("html, .scroll")].map((x) => x.scrollWidth - x.clientWidth),
)"""
