import uPlot from "uplot";
import { color } from "./dom.ts";
import type { Scale } from "./figures.ts";

// What plots and maps have in common.

const digits = (most: number) => new Intl.NumberFormat("en-US", { maximumSignificantDigits: most, useGrouping: false });
const [rough, exact] = [digits(4), digits(12)];

/** `isTick`: the value is round, and every digit counts. */
export function formatValue(value: number, { format }: Scale, isTick = false): string {
  if (format === "time")
    return new Date(1000 * value)
      .toISOString()
      .replace(/T00:00.*|:\d\d\.\d+Z/, "")
      .replace("T", " ");
  if (format === "share") return `${Number((100 * value).toFixed(1))}%`;
  const size = Math.abs(value);
  if (size >= 1e9 || (size > 0 && size < 1e-5)) return Number(value.toPrecision(isTick ? 12 : 4)).toExponential();
  if (size >= 1e4 && (!isTick || Number.isInteger(value))) return Math.round(value).toLocaleString("en-US");
  return (isTick ? exact : rough).format(value + 0).replace("-", "−");
}

/** All with as many decimals as the longest. */
function formatTicks(ticks: readonly number[], scale: Scale): string[] {
  const labels = ticks.map((tick) => formatValue(tick, scale, true));
  if (labels.some((label) => /[e%,]/.test(label))) return labels;
  const decimals = Math.max(...labels.map((label) => label.split(".")[1]?.length ?? 0));
  return ticks.map((tick) => tick.toFixed(decimals).replace("-", "−"));
}

const font = (weight: number) => `${weight} 12px ${getComputedStyle(document.body).fontFamily}`;
const wholeSteps = [1, 10, 100, 1e3, 1e4, 1e5, 1e6].flatMap((power) => [power, 2 * power, 5 * power]);

const [year, day] = ["\n{YYYY}", "\n{MMM} {D}"];
/** From this many seconds between ticks: the label, and what it gains when the year, month or day changes. */
const timeTicks = [
  [365 * 86400, "{YYYY}", null, null, null],
  [28 * 86400, "{MMM}", year, null, null],
  [86400, "{MMM} {D}", year, null, null],
  [60, "{HH}:{mm}", `${day}, {YYYY}`, null, day],
  [1, "{HH}:{mm}:{ss}", `${day}, {YYYY}`, null, day],
  [0.001, "{mm}:{ss}.{fff}", day, null, day],
].map((row) => [...row, null, null, null, 1]);

function axis(scale: Scale, grid: boolean): uPlot.Axis {
  return {
    label: scale.label,
    labelFont: font(600),
    labelSize: 20,
    font: font(400),
    stroke: color("muted"),
    grid: { show: grid, stroke: color("grid"), width: 1 },
    ticks: { stroke: color("line"), width: 1, size: 4 },
    gap: 3,
    incrs: scale.format === "count" ? wholeSteps : undefined,
    values: scale.format === "time" ? timeTicks : (_, ticks) => formatTicks(ticks, scale),
  };
}

function widthOfTicks(_: uPlot, labels: string[] | null): number {
  const lengths = (labels ?? []).flatMap((label) => (label ?? "").split("\n").map((line) => line.length));
  return 12 + 7.5 * Math.max(3, ...lengths);
}

/** Values that are large, or far from zero for their range, have long labels. */
function roomForTicks(_: uPlot, _axis: number, low: number, high: number): number {
  const unit = 10 ** Math.floor(Math.log10((high - low) / 5));
  const label = formatValue(Math.floor(high / unit) * unit - unit, { label: "" }, true);
  return Math.max(60, 20 + 7.5 * label.length);
}

function scaleOptions({ format, range }: Scale): uPlot.Scale {
  return { time: format === "time", ...(range && { auto: false, range: [...range] }) };
}

export function chartOptions(x: Scale, y: Scale, grid: boolean): Omit<uPlot.Options, "width" | "height" | "series"> {
  const across = { size: x.format === "time" ? 38 : 24, space: x.format === "time" ? 70 : roomForTicks };
  return {
    axes: [
      { ...axis(x, grid), ...across },
      { ...axis(y, grid), size: widthOfTicks, space: 36 },
    ].map((each) => Object.fromEntries(Object.entries(each).filter(([, value]) => value !== undefined))),
    scales: { x: scaleOptions(x), y: scaleOptions(y) },
    pxAlign: false,
    padding: [8, 18, 0, 0],
    legend: { show: false },
    cursor: { drag: { x: false, y: false }, points: { show: false }, y: !grid },
    tzDate: (seconds) => uPlot.tzDate(new Date(1000 * seconds), "Etc/UTC"),
  };
}

/** Runs `draw` with the canvas clipped to the plotting area. */
export function withinPlot({ ctx, bbox }: uPlot, draw: (context: CanvasRenderingContext2D) => void): void {
  ctx.save();
  ctx.beginPath();
  ctx.rect(bbox.left, bbox.top, bbox.width, bbox.height);
  ctx.clip();
  draw(ctx);
  ctx.restore();
}
