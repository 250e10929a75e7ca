// The script of a report, and of a served model's front page.
import { embedded, html } from "./dom.ts";
import type { Figure, Section, Sheet } from "./figures.ts";
import { drawMap } from "./map.ts";
import { card, drawBars, drawList, drawTable, factTiles, masthead } from "./parts.ts";
import { Plot } from "./plot.ts";

function draw(figure: Figure): HTMLElement {
  switch (figure.kind) {
    case "plot":
      return new Plot(figure).element;
    case "map":
      return drawMap(figure);
    case "bars":
      return drawBars(figure);
    case "list":
      return drawList(figure);
    case "table":
      return drawTable(figure);
  }
}

const drawSection = ({ title, note, figures }: Section) =>
  html(
    "section",
    {},
    html("h2", {}, title),
    note && html("p", { class: "note" }, note),
    html("div", { class: "cards" }, ...figures.map((figure) => card(figure, draw(figure)))),
  );

const { kicker, title, subtitle, facts, warnings, sections } = embedded<Sheet>();
document.body.append(
  masthead(kicker, html("h1", {}, title), html("p", { class: "subtitle" }, subtitle)),
  html(
    "main",
    {},
    html("dl", { class: "facts" }, ...factTiles(facts)),
    ...warnings.map((warning) => html("p", { class: "warning" }, warning)),
    ...sections.map(drawSection),
  ),
);
