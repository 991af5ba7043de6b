// Numbers, written exactly as the command line and reports write them.

// Reports give seats the same colours, in run_charts.py.
export const COLOURS = [
  ...["#0072b2", "#e69f00", "#009e73", "#8e6bd4", "#56b4e9", "#e0367a"],
  ...["#d55e00", "#7f9c1e", "#a0674b", "#12a9b8", "#d48fc0", "#4f5fd6"],
];

export const count = (number) => number.toLocaleString("en-US");

export const counted = (number, noun) => `${count(number)} ${noun}${number === 1 ? "" : "s"}`;

export function fixed(number, digits) {
  // toFixed rounds an exact tie up, where Python rounds it to the even digit.
  const tie = Math.abs(number * 2 ** (digits + 1)) % 2 === 1;
  const down = tie && Math.trunc(number * 10 ** digits) % 2 === 0;
  return down ? number.toFixed(digits + 1).replace(/\.?5$/, "") : number.toFixed(digits);
}

export const grouped = (number, digits) => fixed(number, digits).replace(/\d+/, (whole) => count(BigInt(whole)));

export const percent = (share) => (share === null ? "undefined" : `${fixed(share * 100, 2)}%`);

/** For a number that is read at a glance, or not there yet. */
export const roughPercent = (share) => ((share ?? null) === null ? "–" : `${fixed(share * 100, 1)}%`);

export const sum = (numbers) => numbers.reduce((total, number) => total + number, 0);

export function listed(names, most = 6) {
  const more = names.length - most;
  return names.slice(0, most).join(", ") + (more > 0 ? ` and ${count(more)} more` : "");
}

export function shellWord(word) {
  return /^[\w@%+:,./-]+$/.test(word) ? word : `'${word.replaceAll("'", `'\\''`)}'`;
}

/** A name as a chart's label, in which plotly would otherwise read tags and entities. */
export function label(name) {
  return name.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");
}

/** A measure's value, as `Unit.write` in table.py has it. */
export function written(value, { unit, digits }) {
  if (unit === "seconds") return value < 1 ? `${fixed(value * 1000, 0)} ms` : `${fixed(value, digits)} s`;
  return unit === "share" ? `${fixed(value * 100, digits)}%` : grouped(value, digits);
}

export const duration = (seconds) => (seconds === null ? "–" : written(seconds, { unit: "seconds", digits: 1 }));

const MOST_ROUNDS = 1e9; // as in limits.py
export const hasNoEnd = ({ rounds }) => rounds === MOST_ROUNDS;
