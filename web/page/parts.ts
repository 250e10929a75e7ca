import { html, styled } from "./dom.ts";
import type { Bar, BarsFigure, Captioned, Fact, ListFigure, TableFigure, TableRow } from "./figures.ts";

export const masthead = (kicker: string, ...content: HTMLElement[]): HTMLElement =>
  html("header", {}, html("p", { class: "kicker" }, html("b", {}, "gaussip"), kicker), ...content);

export const factTiles = (facts: readonly Fact[]): HTMLElement[] =>
  facts.map(({ label, value, note }) =>
    html("div", {}, html("dt", {}, label), html("dd", {}, value), note && html("dd", { class: "note" }, note)),
  );

export function card({ title, note, size }: Captioned, content: Element): HTMLElement {
  const caption = html("figcaption", {}, html("h3", {}, title), note && html("p", { class: "note" }, note));
  return html("figure", { class: `card ${size ?? ""}` }, caption, content);
}

export const drawList = ({ entries, isProse }: ListFigure): HTMLElement =>
  html(
    "dl",
    { class: isProse ? "list prose" : "list" },
    ...entries.flatMap(([term, text]) => [html("dt", {}, term), html("dd", {}, text)]),
  );

export function drawTable({ heads, rows }: TableFigure): HTMLElement {
  const head = (text: string, column: number) => html("th", { scope: "col", class: column > 0 ? "number" : "" }, text);
  const line = ({ label, cells, flag, note, isMarked }: TableRow) =>
    html(
      "tr",
      { class: isMarked ? "marked" : "" },
      html(
        "th",
        { scope: "row" },
        label,
        flag && html("span", { class: isMarked ? "badge good" : "badge" }, flag),
        note && html("p", { class: "note" }, note),
      ),
      ...cells.map((cell) => html("td", { class: "number" }, cell)),
    );
  const header = html("thead", {}, html("tr", {}, ...heads.map(head)));
  return html("table", { class: "numbers" }, header, html("tbody", {}, ...rows.map(line)));
}

export function drawBars({ bars, range: [low, high] }: BarsFigure): HTMLElement {
  const percent = (value: number) => `${(100 * (value - low)) / (high - low || 1)}%`;
  const stretch = (name: string, from: number, to: number) =>
    styled(html("i", { class: name }), { left: percent(from), right: `calc(100% - ${percent(to)})` });
  function marks({ value, interval }: Bar): HTMLElement[] {
    if (value === undefined) return [];
    if (!interval) return [stretch("bar", low, value)];
    return [stretch("interval", ...interval), styled(html("i", { class: "mark" }), { left: percent(value) })];
  }
  const line = (bar: Bar) =>
    html(
      "div",
      { role: "listitem", class: bar.flag ? "flagged" : "" },
      html("span", { class: "name" }, bar.label, bar.flag && html("span", { class: "badge warn" }, bar.flag)),
      html("span", { class: "track" }, ...marks(bar)),
      html("span", { class: "number" }, bar.text),
    );
  return html("div", { class: "bars", role: "list" }, ...bars.map(line));
}
