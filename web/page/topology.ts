import { svg } from "./dom.ts";
import { isTroubled, type NodeStatus, type Status } from "./status.ts";

const [width, rowHeight] = [420, 34];
const [mostLabelled, mostDrawn] = [16, 200];

const shorten = (name: string, most: number) => (name.length > most ? `…${name.slice(1 - most)}` : name);

interface Place {
  readonly x: number;
  readonly y: number;
}

/** The leader on the left, relays in the middle, and on the right the nodes whose sums they pass on. */
export function drawTopology({ leader, nodes: all }: Status): SVGElement {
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
