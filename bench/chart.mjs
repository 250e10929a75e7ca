import { formatSeconds } from "./format.mjs";

const [WIDTH, LABEL_WIDTH, VALUE_WIDTH, LINE, MARGIN] = [720, 170, 110, 22, 16];
const [OURS, THEIRS] = ["#0b6e99", "#a8b0b8"];

const text = (x, y, content, attributes = "") => `<text x="${x}" y="${y + 15}"${attributes}>${content}</text>`;

function bar(name, seconds, y, pixelsPerSecond) {
  const length = typeof seconds === "number" ? Math.max(1, Math.round(seconds * pixelsPerSecond)) : 0;
  const color = name.startsWith("gaussip") ? OURS : THEIRS;
  return [
    text(LABEL_WIDTH - 8, y, name, ' text-anchor="end"'),
    `<rect x="${LABEL_WIDTH}" y="${y + 3}" width="${length}" height="${LINE - 6}" fill="${color}"/>`,
    text(LABEL_WIDTH + length + 6, y, formatSeconds(seconds)),
  ];
}

/** An SVG with a bar for each contender in each measurement, all on one linear scale. */
export function barChart(title, measurements) {
  const times = measurements.flatMap(({ seconds }) => Object.values(seconds)).filter(Number.isFinite);
  const pixelsPerSecond = (WIDTH - LABEL_WIDTH - VALUE_WIDTH) / Math.max(...times);
  const parts = [text(MARGIN, MARGIN, title, ' font-size="16" font-weight="bold"')];
  let y = MARGIN + LINE;
  for (const { work, seconds } of measurements) {
    y += LINE / 2;
    parts.push(text(MARGIN, y, work, ' font-weight="bold"'));
    y += LINE;
    for (const [name, time] of Object.entries(seconds)) {
      parts.push(...bar(name, time, y, pixelsPerSecond));
      y += LINE;
    }
  }
  const size = `width="${WIDTH}" height="${y + MARGIN}"`;
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" ${size} role="img" font-family="sans-serif" font-size="13" fill="#1f2328">`,
    `<title>${title}</title>`,
    `<rect ${size} fill="#fff"/>`,
    ...parts,
    "</svg>\n",
  ].join("\n");
}
