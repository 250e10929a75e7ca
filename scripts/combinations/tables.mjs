// Which cells there are, and how they read on the page.
import { defaults, everyChoice, everyMethod, otherBases, otherLikelihoods } from "./choices.mjs";

const titles = {
  alone: "One process",
  ws: "ws",
  enrolled: "Enrolled (wss)",
  nats: "NATS",
  relay: "Relay",
  secure: "`--secure`",
  loss: "Node loss",
  stream: "Stream",
  serve: "`predict --join`",
};
const everyWay = Object.keys(titles);
const pairable = everyWay.filter((way) => way !== "ws");
const inOneProcess = ["secure", "stream"];

const switches = (...ways) => Object.fromEntries(ways.filter((way) => way !== "ws").map((way) => [way, true]));
const pairOf = (first, second) =>
  pairable.indexOf(first) < pairable.indexOf(second) && (first !== "alone" || inOneProcess.includes(second))
    ? switches(first, second)
    : undefined;
export const everyPair = pairable.flatMap((first) => pairable.flatMap((second) => pairOf(first, second) ?? []));

const nameOf = (choice) => Object.values(choice)[0];
const flagOf = (choice) => `\`--${Object.entries(choice)[0].join(" ")}\``;

/** Each table has rows and columns of `[title, key]`, and the arguments that decide a cell, if it has one. */
const tables = {
  models: {
    rows: everyChoice.map((choice) => [flagOf(choice), choice]),
    columns: everyWay.map((way) => [titles[way], way]),
    cellAt: (choice, way) => [choice, switches(way)],
  },
  pairs: {
    rows: pairable.slice(0, -1).map((way) => [titles[way], way]),
    columns: pairable.slice(2).map((way) => [titles[way], way]),
    cellAt(first, second) {
      const ways = pairOf(first, second);
      return ways && [{ method: ways.stream ? "fitc" : "neighbors" }, ways];
    },
  },
  methods: crossing(everyMethod, [{ basis: defaults.basis }, ...otherBases, ...otherLikelihoods]),
  likelihoods: crossing(otherLikelihoods, [{ basis: defaults.basis }, ...otherBases]),
};

function crossing(rows, columns) {
  const titled = (choices) => choices.map((choice) => [`\`${nameOf(choice)}\``, choice]);
  const cellAt = (row, column) => [{ ...row, ...column }, switches("alone")];
  return { rows: titled(rows), columns: titled(columns), cellAt, mergesAlike: true };
}

/** The Markdown of each table by name, and of the `reasons` that they cite by number. */
export async function render(cells) {
  const decided = await Promise.all(Object.values(tables).map((table) => decideAll(table, cells)));
  const reasons = [];
  function textOf({ word = "", reason } = {}) {
    if (reason === undefined) return word;
    if (!reasons.includes(reason)) reasons.push(reason);
    return `no (${reasons.indexOf(reason) + 1})`;
  }
  const texts = Object.entries(tables).map(([name, { rows, columns, mergesAlike }], t) => {
    const body = decided[t].map((verdicts, r) => [rows[r][0], ...verdicts.map(textOf)]);
    const grid = [["", ...columns.map(([title]) => title)], ...body];
    return [name, markdown(mergesAlike ? transposed(merged(transposed(merged(grid)))) : grid)];
  });
  return { ...Object.fromEntries(texts), reasons: reasons.map((reason, i) => `${i + 1}. ${reason}`).join("\n") };
}

function decideAll({ rows, columns, cellAt }, cells) {
  async function decide(cell) {
    if (!cell) return undefined;
    const verdict = await cells.decide(...cell);
    return verdict.reason ? { reason: general(verdict.reason, cell[0]) } : verdict;
  }
  return Promise.all(rows.map(([, row]) => Promise.all(columns.map(([, column]) => decide(cellAt(row, column))))));
}

/** One wording for all the choices that are refused alike. */
function general(reason, choice) {
  return Object.entries(choice)
    .filter(([key, name]) => name !== defaults[key])
    .reduce((text, [key, name]) => text.replace(new RegExp(`(?<![\\w-])${name}\\b`), key.toUpperCase()), reason)
    .replace(/--[a-z-]+( [A-Z]{2,})?/g, "`$&`");
}

const transposed = (grid) => grid[0].map((_, column) => grid.map((line) => line[column]));

/** Lines that differ only in their titles become one. */
function merged([head, ...lines]) {
  const groups = new Map();
  for (const [title, ...rest] of lines) {
    const key = rest.join("|");
    groups.set(key, groups.has(key) ? [`${groups.get(key)[0]}, ${title}`, ...rest] : [title, ...rest]);
  }
  return [head, ...groups.values()];
}

const markdown = ([head, ...lines]) =>
  [head, head.map(() => "---"), ...lines].map((line) => `| ${line.join(" | ")} |`).join("\n");
