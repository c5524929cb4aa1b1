// The calculator's form. Text from the model only ever enters the page as textContent.

const MOST_CHOICES = 200;
const form = document.getElementById("census");
const answer = document.getElementById("answer");

function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

function control({ name, start, names = [], nodes = [], continuous = true }) {
  if (continuous || nodes.length > MOST_CHOICES) {
    const value = names[start] ?? String(Number(start.toPrecision(7)));
    // A phone's decimal keypad has no minus sign.
    const inputMode = names.length || nodes[0] < 0 ? "text" : "decimal";
    return element("input", { name: `field-${name}`, value, inputMode, autocomplete: "off" });
  }
  const choices = [...nodes].map((node) => {
    const text = names[node] ?? inFull(node);
    return element("option", { value: names[node] ?? node, selected: node === start }, text);
  });
  return element("select", { name: `field-${name}` }, ...choices);
}

function showFields(table, byCounts) {
  const counted = byCounts ? table.from_counts.results : {};
  const counts = byCounts ? table.counts : [];
  const states = table.states.filter(
    ({ name }) => !Object.hasOwn(counted, name) && !counts.some((count) => count.name === name),
  );
  const labels = [...counts, ...states].map((field) => {
    const unit = field.unit === "share" ? "share, 0 to 1" : field.unit;
    const words = element("span", {}, field.label, " ", element("small", {}, unit));
    return element("label", {}, words, control(field));
  });
  document.getElementById("fields").replaceChildren(...labels);
}

function written({ names, unit, continuous, decimals }, exact) {
  if (names.length) return [names[Math.round(exact)], ""];
  const value = continuous ? Number(exact.toFixed(decimals)) + 0 : exact;
  const digits = { maximumSignificantDigits: continuous ? 3 : 7 };
  if (unit === "share") return [value.toLocaleString("en", { style: "percent", ...digits }), ""];
  return [value.toLocaleString("en", digits), unit];
}

function showHarvest(table, values) {
  if (!values) {
    const reason = "The model counts a population this small as lost.";
    return [element("p", { className: "nothing" }, element("b", {}, "Take nothing. "), reason)];
  }
  const rows = table.columns.map((column, place) => {
    const [text, unit] = written(column, values[place]);
    const number = element("data", { value: values[place] }, text);
    number.dataset[column.role] = column.name;
    const amount = element("dd", {}, number, " ", element("small", {}, unit));
    const className = column.leading ? "leading" : "";
    return element("div", { className }, element("dt", {}, column.label), amount);
  });
  const heading = table.columns[0].role === "quota" ? "Take" : "Choose";
  return [element("p", { className: "eyebrow" }, heading), element("dl", {}, ...rows)];
}

function showRanges(table, ranges) {
  const parts = table.columns.flatMap((column, place) => {
    const [[low], [high]] = ranges[place].map((end) => written(column, end));
    return column.leading && low !== high ? [`${column.label}: ${low} to ${high}.`] : [];
  });
  const words = "This plan jumps, so get the quota from harvest-mdp advise. Entries near this census:";
  return parts.length ? [element("p", { className: "small" }, [words, ...parts].join(" "))] : [];
}

function calculate(table, byCounts) {
  const controls = [...form.querySelectorAll("#fields [name]")];
  const nameOf = (field) => field.name.slice("field-".length);
  let faulty;
  try {
    const typed = new Map(controls.map((field) => [nameOf(field), field.value]));
    const state = readState(table, typed, byCounts);
    const year = readYear(table, document.getElementById("year")?.value);
    const values = lookUp(table, state, year);
    answer.replaceChildren(...showHarvest(table, values));
    if (values && "rough" in answer.dataset) {
      answer.append(...showRanges(table, rangesAround(table, state, year)));
    }
  } catch (error) {
    // Whatever went wrong, the last answer must not stay beside a new census.
    faulty = error.field;
    answer.replaceChildren(element("p", { className: "refusal" }, error.message));
    if (!(error instanceof Refusal)) throw error;
  }
  for (const field of controls) field.setAttribute("aria-invalid", nameOf(field) === faulty);
}

openTable(JSON.parse(document.getElementById("table").textContent)).then((table) => {
  const byCounts = () => form.querySelector("[name=given]:checked")?.value === "counts";
  form.addEventListener("submit", (event) => event.preventDefault());
  form.addEventListener("input", (event) => {
    if (event.target.name === "given") showFields(table, byCounts());
    calculate(table, byCounts());
  });
  showFields(table, byCounts());
  calculate(table, byCounts());
  form.hidden = false;
});
