import { formatBytes, formatCount, formatNumber, listNames, plural } from "../../shared/text.ts";
import { embedded, html, svg } from "./dom.ts";
import type { Fact, PlotFigure } from "./figures.ts";
import { card, drawList, drawTable, factTiles, masthead } from "./parts.ts";
import { Plot } from "./plot.ts";
import { isTroubled, type LogEntry, type NodeStatus, type Status } from "./status.ts";

const [width, rowHeight] = [420, 34];
const [mostLabelled, mostDrawn] = [16, 200];

const shorten = (name: string, most: number) => (name.length > most ? `…${name.slice(1 - most)}` : name);

interface Place {
  readonly x: number;
  readonly y: number;
}

/** The leader on the left, relays in the middle, and on the right the nodes whose sums they pass on. */
function drawTopology({ leader, nodes: all }: Status): SVGElement {
  const stride = Math.ceil(all.length / mostDrawn);
  const nodes = all.filter((member, i) => i % stride === 0 || member.role === "relay" || isTroubled(member));
  const root = leader?.name ?? "coordinator";
  const relays = nodes.filter(({ role }) => role === "relay");
  const under = (relay: string | undefined) => nodes.filter(({ role, via }) => role === "node" && via === relay);
  const leaves = [...relays.map(({ name }) => name), undefined].flatMap(under);
  const height = Math.min(mostLabelled, Math.max(4, leaves.length)) * rowHeight;
  const hub = { x: 44, y: height / 2 };
  const leafPlaces = new Map(leaves.map(({ name }, i) => [name, { x: 265, y: ((i + 0.5) * height) / leaves.length }]));
  const levelWith = (members: readonly NodeStatus[]) =>
    members.reduce((total, { name }) => total + (leafPlaces.get(name)?.y ?? 0), 0) / members.length || hub.y;
  const relayPlaces = new Map(relays.map(({ name }) => [name, { x: 160, y: levelWith(under(name)) }]));
  const isLabelled = leaves.length <= mostLabelled;

  const [links, dots]: SVGElement[][] = [[], []];
  for (const member of [...relays, ...leaves]) {
    const { name, role, status, via } = member;
    const place = (role === "relay" ? relayPlaces : leafPlaces).get(name) ?? hub;
    links.push(svg("path", { class: `link ${status}`, d: curve(relayPlaces.get(via ?? "") ?? hub, place) }));
    dots.push(dot(name, `${status} ${member.counted ?? ""}`, place, isLabelled ? 7 : 3));
    if (role === "relay") dots.push(label(name, place, -12));
    else if (isLabelled) dots.push(svg("text", { x: place.x + 14, y: place.y + 4 }, shorten(name, 20)));
  }
  const attributes = { class: "topology", viewBox: `0 0 ${width} ${height}`, role: "img", "aria-label": "Topology" };
  return svg("svg", attributes, ...links, ...dots, dot(root, "leader", hub, 11), label(root, hub, 26));
}

function curve(from: Place, to: Place): string {
  const middle = (from.x + to.x) / 2;
  return `M${from.x} ${from.y}C${middle} ${from.y} ${middle} ${to.y} ${to.x} ${to.y}`;
}

const dot = (name: string, classes: string, { x, y }: Place, r: number) =>
  svg("circle", { class: classes, cx: x, cy: y, r }, svg("title", {}, name));

const label = (name: string, { x, y }: Place, below: number) =>
  svg("text", { x, y: y + below, "text-anchor": "middle" }, shorten(name, 13));

// The script of the live dashboard. The server sends the whole status whenever it has changed.

const mostRows = 100;
const tones: Record<string, string> = {
  ...{ alive: "good", finished: "good", choosing: "busy", training: "busy" },
  ...{ suspect: "warn", "stand-in": "warn", disconnected: "warn", dead: "bad", dropped: "bad", failed: "bad" },
};

const badge = (word: string) => html("span", { class: `badge ${tones[word] ?? ""}` }, word);

const formatSeconds = (seconds: number) =>
  seconds < 1 ? `${Math.ceil(1000 * seconds)} ms` : `${seconds.toFixed(seconds < 100 ? 1 : 0)} s`;

/** Per row, so that steps on a sample and steps after a loss lie on one curve. */
const objectiveOf = ({ steps }: Status): PlotFigure => ({
  kind: "plot",
  title: "Objective",
  note: "In nats per row. Higher is better.",
  x: { label: "step", format: "count" },
  y: { label: "objective per row" },
  at: steps.map(({ step }) => step),
  lines: [{ label: "objective", values: steps.map(({ objective, rows }) => objective / rows) }],
});

function factsOf({ steps, nodes: members, job, leader, search, rounds, bytes }: Status): Fact[] {
  const last = steps.at(-1);
  const nodes = members.filter(({ role }) => role === "node");
  const standIns = nodes.filter(({ counted }) => counted === "stand-in").length;
  const rows = last?.rows ?? job?.rows;
  const training = [
    { label: "Step", value: last ? formatCount(last.step) : "–", note: last && `after ${formatSeconds(last.seconds)}` },
    { label: "Objective", value: last ? formatNumber(last.objective / last.rows) : "–", note: "nats per row" },
    { label: "Rows", value: rows === undefined ? "–" : formatCount(rows), note: last && "in the last step" },
  ];
  return [
    ...(search ? [{ label: "Candidates", value: formatCount(search.tried), note: "tried" }] : []),
    ...(search && !job ? [] : training),
    {
      label: "Nodes",
      value: `${formatCount(nodes.filter((node) => !isTroubled(node)).length)} of ${formatCount(nodes.length)}`,
      note: standIns > 0 ? plural(standIns, "stand-in") : "in good health",
    },
    { label: "Received", value: formatBytes(bytes), note: `in ${plural(rounds, "round")}` },
    ...(leader ? [{ label: "Term", value: formatCount(leader.term), note: `led by ${leader.name}` }] : []),
  ];
}

function nodeRow({ name, role, status, counted, rows, seconds, bytes }: NodeStatus): HTMLElement {
  const number = (text: string | false) => html("td", { class: "number" }, text || "–");
  return html(
    "tr",
    {},
    html("th", { scope: "row", class: "name" }, name, role !== "node" && badge(role)),
    html("td", {}, badge(status), counted !== undefined && counted !== "live" && badge(counted)),
    number(rows !== undefined && formatCount(rows)),
    number(seconds !== undefined && formatSeconds(seconds)),
    number(bytes > 0 && formatBytes(bytes)),
  );
}

function nodeTable({ nodes }: Status): HTMLElement[] {
  const members = nodes.filter(({ role }) => role !== "coordinator");
  if (members.length === 0) return [html("p", { class: "note" }, "No node has joined yet.")];
  const ordered = members.toSorted((a, b) => Number(isTroubled(b)) - Number(isTroubled(a)));
  const heads = ["Name", "State", "Rows", "Reply", "Sent"].map((head, i) =>
    html("th", { scope: "col", class: i > 1 ? "number" : "" }, head),
  );
  const body = html("tbody", {}, ...ordered.slice(0, mostRows).map(nodeRow));
  const more = members.length > mostRows ? `And ${formatCount(members.length - mostRows)} more, in /status.` : "";
  return [html("table", {}, html("thead", {}, html("tr", {}, ...heads)), body), html("p", { class: "note" }, more)];
}

const logLine = ({ at, tone, message }: LogEntry) =>
  html("li", { class: tone }, html("time", {}, new Date(at).toLocaleTimeString("en-GB")), html("span", {}, message));

const first = embedded<Status>();
const plot = new Plot(objectiveOf(first));
const [title, phase, subtitle] = [html("span", {}), html("span", { role: "status" }), html("p", { class: "subtitle" })];
const [facts, log] = [html("dl", { class: "facts" }), html("ol", { class: "log" })];
const [table, topology] = [html("div", { class: "scrolls" }), html("div", {})];

const searchCards = html("div", { class: "cards" });
let shownSearch: string | undefined;

/** Only when it has changed, so that a reader can select the flags. */
function showSearch({ search }: Status): void {
  if (!search || JSON.stringify(search) === shownSearch) return;
  shownSearch = JSON.stringify(search);
  const cards = search.figures.map((figure) =>
    card(figure, figure.kind === "list" ? drawList(figure) : drawTable(figure)),
  );
  searchCards.replaceChildren(...cards);
  facts.after(searchCards);
}

function headingOf({ job, search }: Status): [title: string, subtitle: string] {
  if (job) return [job.target, `From ${listNames(job.inputs) || "no input"}.`];
  if (search) return ["Choosing the model", "The winner is then fitted to all rows."];
  return ["Gathering the nodes", "Training starts when they are here."];
}

function show(status: Status): void {
  [title.textContent, subtitle.textContent] = headingOf(status);
  showSearch(status);
  phase.replaceChildren(badge(status.phase));
  facts.replaceChildren(...factTiles(factsOf(status)));
  plot.update(objectiveOf(status));
  table.replaceChildren(...nodeTable(status));
  topology.replaceChildren(drawTopology(status));
  log.replaceChildren(...status.happenings.toReversed().map(logLine));
}

const cards = [
  card({ title: "Nodes", note: "Reply is the time from the start of a round to the node's answer." }, table),
  card({ title: "Topology", note: "Sums flow to the leader. Rows stay where they are." }, topology),
  card(objectiveOf(first), plot.element),
  card({ title: "Events", note: "The latest first." }, log),
];
const links = ["status", "metrics", "healthz", "openapi.json"].map((path) => html("a", { href: path }, `/${path}`));
document.body.append(
  masthead("live fit", html("h1", {}, title, phase), subtitle),
  html("main", {}, facts, html("div", { class: "cards" }, ...cards)),
  html("footer", {}, ...links),
);
show(first);

// The origin is spelled out because an address that holds a password cannot be fetched.
const feed = new EventSource(`${location.origin}${location.pathname}events`);
feed.onerror = () => phase.replaceChildren(badge("disconnected"));
feed.onmessage = ({ data }) => {
  const status: Status = JSON.parse(data);
  show(status);
  if (status.phase === "finished" || status.phase === "failed") feed.close();
};
