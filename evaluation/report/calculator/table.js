// Reads a census and looks it up, as `read_state` and `StoredTable` do.

// What the stored table says of each node.
const [IMPOSSIBLE, LIVING, EXTINCT] = [0, 1, 2];

const inFull = (number) => number.toLocaleString("en", { maximumSignificantDigits: 10 });

async function unpacked(text, Kind) {
  const bytes = Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0));
  const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate"));
  return new Kind(await new Response(stream).arrayBuffer());
}

async function openTable(stored) {
  for (const axis of stored.states) axis.nodes = await unpacked(axis.nodes, Float64Array);
  if (stored.formula) return stored;
  for (const column of stored.columns) {
    column.values = await unpacked(column.values, Float32Array);
    column.caps = await unpacked(column.caps, Float32Array);
  }
  const sound = stored.sound && (await unpacked(stored.sound, Uint8Array));
  return { ...stored, sound, standing: await unpacked(stored.standing, Uint8Array) };
}

function readOnAxis(table, axis, text) {
  if (axis.names.includes(text.trim())) return axis.names.indexOf(text.trim());
  if (axis.names.length && !/^\d+$/.test(text.trim())) {
    throw new Refusal(`There is no “${text}” in “${axis.label}”. Check the name.`, axis.name);
  }
  return onAxis(table, axis, readNumber(axis, text), "it is");
}

function onAxis(table, { name, label, nodes, continuous }, value, how) {
  const [low, high] = [nodes[0], nodes.at(-1)];
  const slack = table.constants.edgeSlack * Math.min(high - low, 1 + Math.abs(value));
  if (!(value >= low - slack && value <= high + slack)) {
    throw new Refusal(
      `“${label}” must lie between ${inFull(low)} and ${inFull(high)}, but ${how} ` +
        `${inFull(value)}. Check the figures and their units: the model covers no more than this.`,
      name,
    );
  }
  if (continuous) return Math.min(Math.max(value, low), high);
  const node = nodes.find((listed) => Math.abs(listed - value) <= slack);
  if (node !== undefined) return node;
  const choices = nodes.slice(0, 12).join(", ");
  throw new Refusal(`“${label}” cannot be ${value}. Give one of its values: ${choices}.`, name);
}

function readState(table, typed, byCounts) {
  let counted = {};
  if (byCounts) {
    const counts = table.counts.map((field) => {
      const count = readNumber(field, typed.get(field.name));
      if (count >= 0) return [field.name, count];
      const fault = `A count cannot be negative, but “${field.label}” is ${inFull(count)}.`;
      throw new Refusal(`${fault} Correct it.`, field.name);
    });
    counted = runEquation(table.from_counts, Object.fromEntries(counts));
  }
  return table.states.map((axis) =>
    Object.hasOwn(counted, axis.name)
      ? onAxis(table, axis, counted[axis.name], "these counts make it")
      : readOnAxis(table, axis, typed.get(axis.name)),
  );
}

function readYear({ periods, horizon }, text) {
  if (!horizon) return 0;
  if (/^\d+$/.test(text.trim()) && Number(text) < periods) return Number(text);
  const later = periods < horizon ? " For later years use harvest-mdp advise." : "";
  const rule = `The year must be a whole number from 0 to ${periods - 1}`;
  throw new Refusal(`${rule}, but it is “${text}”.${later}`);
}

// The nodes around a state, numbered in row-major order, and the share of it that each receives.
// The first names the cell.
function cornersAround(table, state) {
  let corners = [{ node: 0, weight: 1 }];
  table.states.forEach(({ nodes, continuous }, place) => {
    const value = state[place];
    let sides = [[nodes.indexOf(value), 1]];
    if (continuous) {
      const below = Math.min(nodes.findLastIndex((node) => node <= value), nodes.length - 2);
      const upper = (value - nodes[below]) / (nodes[below + 1] - nodes[below]);
      sides = [[below, 1 - upper], [below + 1, upper]];
    }
    corners = corners.flatMap(({ node, weight }) =>
      sides.map(([index, share]) => ({ node: node * nodes.length + index, weight: weight * share })),
    );
  });
  return corners;
}

// By the model's own equation where the page can run it, and otherwise by the nodes around.
function standingOf(table, named, corners) {
  const around = corners
    .filter(({ weight }) => weight > table.constants.onNode)
    .map(({ node }) => table.standing[node]);
  const valid = table.valid
    ? runEquation(table.valid, named).holds
    : around.some((kind) => kind !== IMPOSSIBLE);
  if (!valid) {
    const reason = table.valid_rule || "it lies outside the model’s valid region";
    throw new Refusal(`This census cannot exist: ${reason}. Check the figures.`);
  }
  const extinct = around.filter((kind) => kind === EXTINCT).length;
  const unsure = (!table.valid && around.includes(IMPOSSIBLE)) ||
    (!table.extinct && extinct > 0 && extinct < around.length);
  if (unsure) {
    throw new Refusal(
      "This census is too near the edge of what the model allows for this page to judge it. " +
        "Use harvest-mdp advise.",
    );
  }
  return (table.extinct ? runEquation(table.extinct, named).holds : extinct) ? EXTINCT : LIVING;
}

const byName = (table, state) =>
  Object.fromEntries(table.states.map((axis, place) => [axis.name, state[place]]));

// The `value` and the `cap` of each of the table's columns, or null for a population that is lost.
function lookUp(table, state, year) {
  const named = byName(table, state);
  let corners = table.formula ? [] : cornersAround(table, state);
  if (standingOf(table, named, corners) === EXTINCT) return null;
  if (table.formula) {
    const [values, caps] = [table.formula, table.caps ?? table.formula].map((equation) =>
      runEquation(equation, { ...named, time: year }),
    );
    return table.columns.map(({ key }) => ({ value: values[key], cap: caps[key] }));
  }
  const first = year * table.standing.length;
  const nearest = corners.reduce((best, corner) => (corner.weight > best.weight ? corner : best));
  const atNode = nearest.weight > 1 - table.constants.atNode;
  if (!atNode && table.sound && !table.sound[first + corners[0].node]) {
    throw new Refusal(
      "This page cannot give a sound answer for this census, since the plan changes too sharply " +
        "near it. Get the answer from harvest-mdp advise.",
    );
  }
  // A blend of two discrete actions is no action.
  if (atNode || !table.blended) corners = [{ node: nearest.node, weight: 1 }];
  const blend = (entries) =>
    corners.reduce((sum, { node, weight }) => sum + weight * entries[first + node], 0);
  return table.columns.map(({ values, caps }) => ({ value: blend(values), cap: blend(caps) }));
}

// To the nearest step, but down if rounding up would pass the cap, as `Column.shown` rounds it.
function shown({ constants }, { continuous, whole, finest }, { value, cap }) {
  if (!continuous) return value;
  let step = finest;
  if (Math.abs(value) >= (whole ? constants.inFull : finest)) {
    step = Math.max(step, 10 ** (Math.floor(Math.log10(Math.abs(value))) + 1 - constants.digits));
  }
  const steps = OPERATIONS.round(value / step);
  return (steps - (cap < (steps - constants.capSlack) * step)) * step + 0;
}
