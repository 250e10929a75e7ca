import uPlot from "uplot";
import { chartOptions, formatValue, withinPlot } from "./chart.ts";
import { color, html, styled, whenResized } from "./dom.ts";
import type { PlotFigure, Points } from "./figures.ts";

const seriesColors = 6;
const colorOf = ({ style }: PlotFigure["lines"][number], index: number) =>
  style === "guide" ? "muted" : `series-${index % seriesColors}`;

/** Lines, a band and points over one pair of axes. */
export class Plot {
  readonly element: HTMLElement;
  readonly #canvas = html("div", { class: "chart", role: "img" });
  readonly #keys = html("div", { class: "keys" });
  readonly #readout = html("output", { class: "readout" });
  #figure: PlotFigure;
  #chart: uPlot | undefined;

  constructor(figure: PlotFigure) {
    this.#figure = figure;
    this.#canvas.ariaLabel = `${figure.y.label} against ${figure.x.label}`;
    this.#keys.append(...keysOf(figure));
    this.element = html("div", {}, this.#canvas, html("div", { class: "legend" }, this.#keys, this.#readout));
    whenResized(this.#canvas, (width) => this.#draw(width));
  }

  /** Shows new values of the same lines. */
  update(figure: PlotFigure): void {
    this.#figure = figure;
    this.#chart?.setData(dataOf(figure));
  }

  #draw(width: number): void {
    const { x, y, lines, band, points } = this.#figure;
    const hidden = { stroke: "transparent", points: { show: false } };
    const series = lines.map((line, index): uPlot.Series => {
      const stroke = color(colorOf(line, index));
      const dots = { show: line.style === "marked", size: 6, fill: stroke };
      return { stroke, points: dots, ...(line.style === "guide" ? { width: 1, dash: [5, 5] } : { width: 2 }) };
    });
    const options: uPlot.Options = {
      ...chartOptions(x, y, true),
      width,
      height: Math.round(Math.min(340, Math.max(210, 0.68 * width))),
      series: [{}, ...series, ...(band ? [hidden, hidden] : [])],
      bands: band ? [{ series: [lines.length + 2, lines.length + 1], fill: color("band") }] : [],
      hooks: {
        drawAxes: [(chart) => points && drawPoints(chart, points)],
        setCursor: [({ cursor }) => this.#readout.replaceChildren(readoutAt(this.#figure, cursor.idx))],
      },
    };
    this.#chart?.destroy();
    this.#chart = new uPlot(options, dataOf(this.#figure), this.#canvas);
  }
}

const dataOf = ({ at, lines, band }: PlotFigure): uPlot.AlignedData => [
  [...at],
  ...[...lines.map(({ values }) => values), ...(band ? [band.lower, band.upper] : [])].map((values) => [...values]),
];

function keysOf({ lines, band, points }: PlotFigure): HTMLElement[] {
  const key = (shape: string, paint: string, label: string) =>
    html("span", {}, styled(html("i", { class: shape }), { color: `var(--${paint})` }), label);
  const keys = lines.map((line, index) => key(line.style ?? "line", colorOf(line, index), line.label));
  if (band) keys.push(key("area", "band", band.label));
  if (points) keys.push(key("dot", "points", points.label));
  return keys.length > 1 ? keys : [];
}

function drawPoints(chart: uPlot, { x, y }: Points): void {
  const radius = (x.length > 1500 ? 1.5 : 2.3) * devicePixelRatio;
  withinPlot(chart, (context) => {
    context.fillStyle = color("points");
    context.globalAlpha = x.length > 300 ? 0.4 : 0.7;
    x.forEach((value, i) => {
      context.beginPath();
      context.arc(chart.valToPos(value, "x", true), chart.valToPos(y[i], "y", true), radius, 0, 2 * Math.PI);
      context.fill();
    });
  });
}

function readoutAt({ x, y, at, lines, band }: PlotFigure, index: number | null | undefined): string {
  if (index === null || index === undefined) return "";
  const shown = (value: number | null) => (value === null ? "–" : formatValue(value, y));
  const values = lines.filter(({ style }) => style !== "guide").map((line) => shown(line.values[index]));
  const interval = band ? ` (${shown(band.lower[index])} to ${shown(band.upper[index])})` : "";
  return values.length === 0 ? "" : `${formatValue(at[index], x)}: ${values.join(", ")}${interval}`;
}
