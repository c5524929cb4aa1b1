// Runs the steps that arithmetic.py reads off a model's own equations. True is 1 and false is 0.

const OPERATIONS = {
  add: (x, y) => x + y,
  sub: (x, y) => x - y,
  mul: (x, y) => x * y,
  div: (x, y) => x / y,
  neg: (x) => -x,
  square: (x) => x * x,
  eq: (x, y) => x === y,
  ne: (x, y) => x !== y,
  lt: (x, y) => x < y,
  le: (x, y) => x <= y,
  gt: (x, y) => x > y,
  ge: (x, y) => x >= y,
  and: (x, y) => x && y,
  or: (x, y) => x || y,
  not: (x) => !x,
  select_n: (which, ...cases) => cases[which],
  // Halves go to the even neighbour, as in JAX.
  round: (x) => (Math.abs(x % 1) === 0.5 ? 2 * Math.round(x / 2) : Math.round(x)),
};

function runEquation({ steps, results }, inputs) {
  const values = [];
  for (const [operation, ...operands] of steps) {
    if (operation === "input") values.push(inputs[operands[0]]);
    else if (operation === "number") values.push(Number(operands[0]));
    else {
      const apply = OPERATIONS[operation] ?? Math[operation];
      values.push(Number(apply(...operands.map((place) => values[place]))));
    }
  }
  return Object.fromEntries(Object.entries(results).map(([name, place]) => [name, values[place]]));
}
