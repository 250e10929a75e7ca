import { type MemberInfo, nameOf } from "../../protocol/member.ts";

/**
 * The electable members, fittest to lead first. A member and its seeds are linked, and a hop out of member i costs
 * 1 / (its expected lifetime). The fittest has the least farness, the summed cost of its cheapest paths to all
 * others. Ties go to the shallower tree, then to the name.
 */
export function rank(members: readonly MemberInfo[]): MemberInfo[] {
  const byAddress = new Map(members.map(({ address }, i) => [address, i]));
  const links = members.map(() => new Set<number>());
  members.forEach(({ seeds }, i) => {
    for (const j of seeds.flatMap((seed) => byAddress.get(seed) ?? [])) {
      links[i].add(j);
      links[j].add(i);
    }
  });
  const costs = members.map(({ lifetimeHours }) => 1 / lifetimeHours);
  return members
    .flatMap((member, i) => (member.electable ? { member, name: nameOf(member.id), ...reach(i, links, costs) } : []))
    .sort((a, b) => a.farness - b.farness || a.depth - b.depth || (a.name < b.name ? -1 : 1))
    .map(({ member }) => member);
}

/** Bellman-Ford with a queue. A member that no chain of seeds leads to counts as the longest path possible. */
function reach(root: number, links: readonly Set<number>[], costs: readonly number[]) {
  const distances = costs.map(() => Number.POSITIVE_INFINITY);
  const hops = costs.map(() => 0);
  distances[root] = 0;
  const queue = new Set([root]);
  for (const i of queue) {
    queue.delete(i);
    for (const j of links[i]) {
      if (distances[i] + costs[i] >= distances[j]) continue;
      distances[j] = distances[i] + costs[i];
      hops[j] = hops[i] + 1;
      queue.add(j);
    }
  }
  const farness = distances.reduce((sum, d) => sum + (Number.isFinite(d) ? d : costs.length * costs[root]), 0);
  // Rounded, so that the order of addition cannot break a tie.
  return { farness: Math.fround(farness), depth: Math.max(...hops) };
}

/** The order in which members stand for election: a dedicated coordinator, the voters by rank, and then late joiners. */
export function succession(members: readonly MemberInfo[], voters: readonly string[]): MemberInfo[] {
  const places = new Map(voters.map((name, place) => [name, place]));
  const placeOf = ({ id, role }: MemberInfo) =>
    role === "coordinator" ? -1 : (places.get(nameOf(id)) ?? voters.length);
  return members.filter(({ electable }) => electable).sort((a, b) => placeOf(a) - placeOf(b) || (a.id < b.id ? -1 : 1));
}
