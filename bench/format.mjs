// A suite yields measurements: { work, seconds: { contender: number or reason }, figures }, or a script's { printed }.
// A figure is { what, value, unit, atLeast or atMost }; without a value it is a remark. The default unit is ×.

const rounded = (value) => (value >= 1000 ? value.toFixed(0) : value.toPrecision(3));

export const formatSeconds = (seconds) => (typeof seconds === "number" ? `${rounded(seconds)} s` : (seconds ?? ""));

function formatFigure({ what, value, unit = "×", atLeast, atMost }) {
  if (value === undefined) return what;
  const met = atLeast === undefined ? value <= atMost : value >= atLeast;
  const target = `${atLeast === undefined ? "≤" : "≥"} ${Number((atLeast ?? atMost).toPrecision(5))}${unit}`;
  return `${rounded(value)}${unit} ${what} (target ${target}: ${met ? "met" : "missed"})`;
}

export function plainTable({ work, seconds, figures, printed }) {
  if (printed) return printed;
  const times = Object.entries(seconds).map(([name, time]) => name.padEnd(24) + formatSeconds(time).padStart(14));
  return [work, ...times, ...figures.map(formatFigure)].join("\n  ");
}

export function markdownTable(measurements) {
  if (measurements[0].printed) return ["```text", ...measurements.map(plainTable), "```"].join("\n");
  const names = [...new Set(measurements.flatMap(({ seconds }) => Object.keys(seconds)))];
  const rows = [
    ["Work", ...names, "Result"],
    ["---", ...names.map(() => "--:"), "---"],
    ...measurements.map(({ work, seconds, figures }) => [
      work,
      ...names.map((name) => formatSeconds(seconds[name])),
      figures.map(formatFigure).join("<br>"),
    ]),
  ];
  return rows.map((cells) => `| ${cells.join(" | ")} |`).join("\n");
}
