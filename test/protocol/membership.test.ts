import { expect, test } from "vitest";
import { Prober } from "../../protocol/membership/prober.ts";
import { suspicionPeriods } from "../../protocol/membership/suspicion.ts";
import { MemberTable } from "../../protocol/membership/table.ts";
import { networkPresets } from "../../protocol/tuning.ts";
import { Process } from "../../scripts/simulator/process.mjs";
import { World } from "../../scripts/simulator/world.mjs";
import { seededRandom } from "../../shared/numerics/random.ts";
import { range } from "../support/data.ts";

test.each([
  [4, 0, 0, 3],
  [4, 0, 2, 7.5],
  [4, 1, 2, 4.66],
  [4, 2, 2, 3],
  [1000, 0, 2, 12.5],
  [1000, 2, 2, 5],
])("among %i members, with %i of %i confirmations, a suspect has %d periods", (members, got, expected, periods) => {
  expect(suspicionPeriods(members, got, expected)).toBeCloseTo(periods, 2);
});

async function cluster(size) {
  const world = new World(size);
  const deaths = [];
  const nodes = range(size).map((i) => {
    const node = new Process(world, { name: `n${i}`, address: `sim:${i}` });
    node.startPeer(
      { seeds: [`sim:${i >> 1}`] },
      networkPresets.lan,
      ({ name, status }) => status === "dead" && deaths.push(name),
    );
    return node;
  });
  const isWhole = () => nodes.every(({ peer }) => peer.table.live().length === size - 1);
  expect(await world.run(20_000, isWhole)).toBe(true);
  return { world, nodes, deaths, isWhole };
}

test("at 10% loss nobody is buried alive, and all learn of a real death", async () => {
  const { world, nodes, deaths } = await cluster(12);
  world.weather.loss = 0.1;
  await world.run(100_000);
  expect(deaths).toEqual([]);
  nodes[5].kill({ noticed: false });
  await world.run(10_000);
  expect(deaths).toEqual(Array(11).fill("n5"));
});

test("two members with no link between them live on through indirect probes, unsuspected", async () => {
  const { world, nodes } = await cluster(4);
  world.weather.cut = (from, to) => [from, to].sort().join() === "n1,n2";
  expect(await world.run(60_000, () => nodes.some(({ router }) => router.table.suspects.size > 0))).toBe(false);
});

test("sides that share no seed find each other again by retrying the dead", async () => {
  const { world, nodes, isWhole } = await cluster(4);
  nodes[0].kill();
  nodes[1].kill();
  world.weather.cut = () => true;
  await world.run(60_000);
  const sees = () => nodes[2].peer.table.live().length === 1 && nodes[3].peer.table.live().length === 1;
  expect([isWhole(), sees()]).toEqual([false, false]);
  world.weather.cut = () => false;
  expect(await world.run(60_000, sees)).toBe(true);
});

test("a member that hears from nobody, not even a helper's nack, probes ever more slowly", () => {
  function probesInAMinute(helpersAnswer) {
    const member = (i) => ({ id: `n${i}/1`, address: `sim:${i}` });
    const table = new MemberTable(member(0));
    for (const i of range(100)) Array.from(table.learn({ member: member(i + 1), status: "alive", incarnation: 0 }, 0));
    const prober = new Prober(table, networkPresets.lan, seededRandom(1));
    for (let nowMs = 0; nowMs < 60_000; nowMs += 100) {
      for (const { to, message } of [...prober.tick(nowMs)]) {
        if (message?.kind !== "pingFor" || !helpersAnswer) continue;
        Array.from(prober.receive({ from: to[0], message: { kind: "nack", probe: message.probe } }, nowMs));
      }
    }
    return table.suspects.size;
  }
  expect(probesInAMinute(true)).toBeGreaterThan(55);
  expect(probesInAMinute(false)).toBeLessThan(20);
});
