import uPlot from "uplot";
import { chartOptions, formatValue, withinPlot } from "./chart.ts";
import { color, html, styled, whenResized } from "./dom.ts";
import type { MapFigure } from "./figures.ts";

/** Evenly spaced stops that color-blind readers can tell apart: ColorBrewer's BrBG and BuPu, and viridis. */
const palettes: Record<MapFigure["palette"], readonly string[]> = {
  diverging: "543005 8c510a bf812d dfc27d f6e8c3 f5f5f5 c7eae5 80cdc1 35978f 01665e 003c30".split(" "),
  sequential: "440154 472d7b 3b528b 2c728e 21918c 28ae80 5ec962 addc30 fde725".split(" "),
  uncertainty: "f7fcfd e0ecf4 bfd3e6 9ebcda 8c96c6 8c6bb1 88419d 810f7c 4d004b".split(" "),
};

const fadedAlpha = 20;
const tallest = 560;

export function drawMap(figure: MapFigure): HTMLElement {
  const { x, y, z, aspect } = figure;
  const image = paint(figure);
  const canvas = html("div", { class: "chart", role: "img", "aria-label": `${z.label} over ${x.label}, ${y.label}` });
  const readout = html("output", { class: "readout" });
  let chart: uPlot | undefined;
  whenResized(canvas, (room) => {
    const hooks: uPlot.Hooks.Arrays = {
      draw: [(self) => drawImage(self, image)],
      setCursor: [(self) => readout.replaceChildren(readoutAt(figure, self))],
    };
    const margins = { x: 78, y: 52 };
    const across = Math.min(room - margins.x, tallest / aspect);
    const size = { width: Math.round(across + margins.x), height: Math.round(across * aspect + margins.y) };
    chart?.destroy();
    const empty = [null, null];
    chart = new uPlot(
      { ...chartOptions(x, y, false), ...size, series: [{}, {}], hooks },
      [[...x.range], empty],
      canvas,
    );
  });
  return html("div", {}, canvas, html("div", { class: "legend" }, colorBar(figure), readout));
}

/** One pixel a cell. */
function paint({ values, columns, z, palette, covered }: MapFigure): HTMLCanvasElement {
  const stops = palettes[palette].map((hex) => [0, 2, 4].map((at) => Number.parseInt(hex.slice(at, at + 2), 16)));
  const [low, high] = z.range;
  const pixels = new ImageData(columns, values.length / columns);
  values.forEach((value, cell) => {
    if (value === null) return;
    const place = Math.min(1, Math.max(0, (value - low) / (high - low))) * (stops.length - 1);
    const below = Math.min(Math.floor(place), stops.length - 2);
    const channels = stops[below].map((from, channel) => from + (place - below) * (stops[below + 1][channel] - from));
    const pixel = (pixels.height - 1 - Math.floor(cell / columns)) * columns + (cell % columns);
    pixels.data.set([...channels, covered?.[cell] === "0" ? fadedAlpha : 255], 4 * pixel);
  });
  const image = html("canvas", { width: pixels.width, height: pixels.height });
  image.getContext("2d")?.putImageData(pixels, 0, 0);
  return image;
}

function drawImage(chart: uPlot, image: HTMLCanvasElement): void {
  const { left, top, width, height } = chart.bbox;
  withinPlot(chart, (context) => {
    context.fillStyle = color("line");
    context.fillRect(left, top, width, height);
    context.imageSmoothingQuality = "high";
    context.drawImage(image, left, top, width, height);
  });
}

function colorBar({ z, palette }: MapFigure): HTMLElement {
  const background = `linear-gradient(to right, ${palettes[palette].map((hex) => `#${hex}`).join()})`;
  const [low, high] = z.range.map((end) => formatValue(end, z));
  return html("div", { class: "color-bar" }, low, styled(html("i", {}), { background }), high);
}

function readoutAt({ x, y, z, values, columns }: MapFigure, chart: uPlot): string {
  const { left = -1, top = -1 } = chart.cursor;
  if (left < 0 || top < 0) return "";
  const [atX, atY] = [chart.posToVal(left, "x"), chart.posToVal(top, "y")];
  const cellOf = (value: number, [low, high]: readonly number[], cells: number) =>
    Math.max(0, Math.min(cells - 1, Math.floor(((value - low) / (high - low)) * cells)));
  const value = values[cellOf(atY, y.range, values.length / columns) * columns + cellOf(atX, x.range, columns)];
  return `${formatValue(atX, x)}, ${formatValue(atY, y)}: ${value === null ? "–" : formatValue(value, z)}`;
}
