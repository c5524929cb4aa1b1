// The calculator's form. Text from the model only ever enters the page as textContent.

const MOST_CHOICES = 200;
const DIGITS_IN_A_FIELD = 7;
const form = document.getElementById("census");
const answer = document.getElementById("answer");

function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

const controls = () => [...form.querySelectorAll("#fields [name]")];
const nameOf = (control) => control.name.slice("field-".length);

// What the form asks for: the model's states, or counts and any states that they leave open.
function fieldsOf(table, byCounts) {
  if (!byCounts) return table.states;
  const isOpen = ({ name }) =>
    !Object.hasOwn(table.from_counts.results, name) &&
    !table.counts.some((count) => count.name === name);
  return [...table.counts, ...table.states.filter(isOpen)];
}

function asText({ names = [], continuous = true }, value) {
  if (value === undefined) return "";
  return names[value] ?? unmistakable(value, continuous ? DIGITS_IN_A_FIELD : undefined);
}

function control(field, value) {
  const { names = [], nodes = [], continuous = true } = field;
  const name = `field-${field.name}`;
  if (continuous || nodes.length > MOST_CHOICES) {
    // A phone's decimal keypad has no minus sign.
    const inputMode = names.length || nodes[0] < 0 ? "text" : "decimal";
    return element("input", { name, value, inputMode, autocomplete: "off" });
  }
  const choices = [...nodes].map((node) =>
    element("option", { value: asText(field, node) }, names[node] ?? inFull(node)),
  );
  return Object.assign(element("select", { name }, ...choices), { value });
}

function showFields(table, byCounts, typed) {
  const labels = fieldsOf(table, byCounts).map((field) => {
    const unit = field.unit === "share" ? "share, 0 to 1" : (field.unit ?? "");
    const words = element("span", {}, field.label, " ", element("small", {}, unit));
    return element("label", {}, words, control(field, typed.get(field.name)));
  });
  document.getElementById("fields").replaceChildren(...labels);
}

// The same census in the other measures. What cannot be worked out is left blank.
function restated(table, census, byCounts) {
  if (byCounts === census.byCounts) return census.typed;
  let values = {};
  try {
    values = byName(table, readState(table, census.typed, census.byCounts));
    if (byCounts && table.to_counts) Object.assign(values, runEquation(table.to_counts, values));
  } catch (error) {
    if (!(error instanceof Refusal)) throw error;
  }
  const text = (field) => census.typed.get(field.name) ?? asText(field, values[field.name]);
  return new Map(fieldsOf(table, byCounts).map((field) => [field.name, text(field)]));
}

function showHarvest(table, found) {
  if (!found) {
    const reason = `The model counts a population this small as ${table.lost}.`;
    return [element("p", { className: "nothing" }, element("b", {}, "Take nothing. "), reason)];
  }
  const rows = table.columns.map((column, place) => {
    const value = shown(table, column, found[place]);
    const style = column.unit === "share" ? "percent" : "decimal";
    const text = value.toLocaleString("en", { style, maximumSignificantDigits: 7 });
    const number = element("data", { value: found[place].value }, column.names[value] ?? text);
    number.dataset[column.role] = column.name;
    const unit = column.names.length || style === "percent" ? "" : column.unit;
    const amount = element("dd", {}, number, " ", element("small", {}, unit));
    const className = column.leading ? "leading" : "";
    return element("div", { className }, element("dt", {}, column.label), amount);
  });
  const heading = table.columns[0].role === "quota" ? "Take" : "Choose";
  return [element("p", { className: "eyebrow" }, heading), element("dl", {}, ...rows)];
}

function showRefusal({ message, field, choices = [] }) {
  const faulty = controls().find((control) => nameOf(control) === field);
  const choose = (text) => {
    faulty.value = text;
    faulty.dispatchEvent(new Event("input", { bubbles: true }));
    faulty.focus();
  };
  const buttons = (faulty ? choices : []).map((text) =>
    element("button", { type: "button", onclick: () => choose(text) }, text),
  );
  const refusal = element("p", { className: "refusal" }, message);
  return [refusal, element("p", { className: "choices", hidden: !buttons.length }, ...buttons)];
}

function showAsRead(table, { byCounts, typed }) {
  const parts = fieldsOf(table, byCounts).map((field) => {
    const text = typed.get(field.name);
    const isName = field.names?.length;
    return `${field.label} ${isName ? text : readNumber(field, text)}`;
  });
  return element("p", { id: "as-read", className: "small" }, `Read as: ${parts.join("; ")}.`);
}

function calculate(table, census) {
  let asRead = [];
  let faulty;
  try {
    const state = readState(table, census.typed, census.byCounts);
    asRead = [showAsRead(table, census)];
    const year = readYear(table, document.getElementById("year")?.value);
    answer.replaceChildren(...showHarvest(table, lookUp(table, state, year)), ...asRead);
  } catch (error) {
    // Whatever went wrong, the last answer must not stay beside a new census.
    faulty = error.field;
    answer.replaceChildren(...showRefusal(error), ...asRead);
    if (!(error instanceof Refusal)) throw error;
  }
  for (const each of controls()) each.setAttribute("aria-invalid", nameOf(each) === faulty);
}

openTable(JSON.parse(document.getElementById("table").textContent)).then((table) => {
  const byCounts = () => form.querySelector("[name=given]:checked")?.value === "counts";
  const opening = fieldsOf(table, byCounts()).map((x) => [x.name, asText(x, x.start)]);
  // As it was last typed. Switching measures only shows it another way.
  let census = { byCounts: byCounts(), typed: new Map(opening) };
  form.addEventListener("submit", (event) => event.preventDefault());
  form.addEventListener("input", ({ target }) => {
    if (target.name === "given") showFields(table, byCounts(), restated(table, census, byCounts()));
    else if (target.id !== "year") {
      const typed = new Map(controls().map((control) => [nameOf(control), control.value]));
      census = { byCounts: byCounts(), typed };
    }
    calculate(table, census);
  });
  showFields(table, census.byCounts, census.typed);
  calculate(table, census);
  form.hidden = false;
});
