// Reads one number as a person types it, as `typed_number` does.

class Refusal extends Error {
  // `choices` are texts that could take the place of what was typed in `field`.
  constructor(message, field, choices = []) {
    super(message);
    Object.assign(this, { field, choices });
  }
}

const GRAMMARS = [[".", ", '"], [",", ". '"]].map(([mark, separators]) =>
  RegExp(
    `^(?<sign>[+-]?)(?=[${mark}]?\\d)` +
      `(?<whole>\\d*|[1-9]\\d{0,2}(?<group>[${separators}])\\d{3}(?:\\k<group>\\d{3})*)` +
      `(?:[${mark}](?<fraction>\\d*))?(?:[eE](?<exponent>[+-]?\\d{1,4}))?(?<percent> ?%)?$`,
  ),
);

// Not NFKC, which would turn a raised footnote mark into one more digit.
const toAscii = (text) =>
  text
    .replace(/[\uff01-\uff5e]/g, (wide) => String.fromCharCode(wide.charCodeAt(0) - 0xfee0))
    .replace(/[\u2212\u2010-\u2013]/g, "-")
    .replace(/[\xa0\u2007\u2009\u202f]/g, " ")
    .replace(/[\u2019\u02bc]/g, "'");

// The values of a text under each decimal mark that makes it a number, the smallest first.
function readings(text) {
  const values = GRAMMARS.flatMap((grammar) => {
    const parts = grammar.exec(toAscii(text))?.groups;
    if (!parts || (parts.group && parts.exponent)) return [];
    const whole = parts.whole.replaceAll(parts.group ?? " ", "");
    const exponent = Number(parts.exponent ?? 0) - (parts.percent ? 2 : 0);
    return [Number(`${parts.sign}${whole}.${parts.fraction || 0}e${exponent}`)];
  });
  return [...new Set(values)].sort((a, b) => Math.abs(a) - Math.abs(b));
}

// With no separators, and one more zero where three decimals could be taken for thousands.
function unmistakable(number, digits = 15) {
  const text = String(Number(number.toPrecision(digits)));
  return readings(text).length > 1 ? `${text}0` : text;
}

function readNumber({ name, label, unit, whole, reach = Infinity }, typed) {
  const text = typed.trim();
  if (!text) throw new Refusal(`“${label}” is missing. Give a number for it.`, name);
  const found = unit === "share" || !toAscii(text).includes("%") ? readings(text) : [];
  if (!found.length || !found.every(Number.isFinite)) {
    const example = unit === "share" ? "0.25 or 25%" : "1200 or 0.25";
    const fault = `“${label}” must be a number, but it is “${text}”.`;
    throw new Refusal(`${fault} Write a number alone, as in ${example}.`, name);
  }
  const [small, large] = [found[0], found.at(-1)];
  if (small === large || (whole && text.includes(","))) return large;
  if (Math.abs(large) > reach) return small;
  const question = `“${label}” is ${text}, which could mean two things. Which is it?`;
  throw new Refusal(question, name, [large, small].map((number) => unmistakable(number)));
}
