import { expect, test } from "vitest";
import { rank } from "../../coordinator/election/rank.ts";
import { chooseStandIns } from "../../coordinator/stand-ins.ts";

const member = (name, seeds, traits = {}) => ({
  id: `${name}/1`,
  address: name,
  seeds: [...seeds],
  electable: true,
  lifetimeHours: 1,
  ...traits,
});
const order = (members) =>
  rank(members)
    .map(({ address }) => address)
    .join("");

test("on a path of equals the middle leads, and names break ties, in whatever order members are known", () => {
  const path = [member("a", ""), member("b", "a"), member("c", "b"), member("d", "c"), member("e", "d")];
  expect([order(path), order(path.toReversed())]).toEqual(["cbdae", "cbdae"]);
});

test("where all are linked, the longest-lived of the electable leads", () => {
  const traits = {
    a: { lifetimeHours: 1 },
    b: { lifetimeHours: 5 },
    c: { lifetimeHours: 9, electable: false },
    d: { lifetimeHours: 2 },
  };
  expect(order(Object.entries(traits).map(([name, each]) => member(name, "abcd", each)))).toBe("bda");
});

test("stand-ins cover lost shards only, and none twice", () => {
  const tags = ["abc", "cd", "de", "a", "d", "f"].map((shards) => ({
    round: { term: 1, number: 1 },
    shards: [...shards],
  }));
  expect(chooseStandIns(tags, [..."acde"]).map(({ shards }) => shards.join(""))).toEqual(["cd", "a"]);
});
