import { readFileSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { runExample, scoresIn } from "../../examples/support.ts";
import { scratch } from "../../support/data.ts";
import { needsNats } from "../../support/nats.ts";

const file = scratch();
const read = (name) => readFileSync(file(name), "utf8");

test("three hospitals go from invitation to a model that beats each one's own, and send only masked sums", async () => {
  const { out, err } = await runExample("hospitals", [], { WORK: file("hospitals"), STEPS: "3" });
  expect(out).toContain("240 on 3 nodes");
  const [together, ...alone] = scoresIn(out, "nlpd");
  expect(alone).toHaveLength(3);
  expect(together).toBeLessThan(Math.min(...alone));
  for (const site of ["north", "south", "east"]) {
    const [audit, log, token] = ["audit.jsonl", "node.log", "invite.token"].map((name) =>
      read(`hospitals/sites/${site}/${name}`),
    );
    expect(audit).toContain('"kind":"securePart"');
    expect(audit).not.toMatch(/"kind":"(part|summary)"|postcode/);
    expect(out + err + audit + log).not.toContain(token.slice(60, 80));
  }
});

describe("with NATS", () => {
  needsNats();

  test("large data is fitted on one machine, on nodes' own disks and by a pool", async () => {
    const { out } = await runExample("large", ["2000", "machine", "disks", "pool"], {
      WORK: file("large"),
      STEPS: "1",
    });
    const errors = scoresIn(out, "rmse");
    expect(errors).toHaveLength(3);
    // The mean alone scores 0.5, and the noise is 0.1.
    expect(Math.max(...errors)).toBeLessThan(0.2);
    expect(errors[2]).toBe(errors[0]);
    expect(read("large/predictions.csv").trim().split("\n")).toHaveLength(2001);
  });

  test("each station counts once though its gateway is killed, and a buoy forgets", async () => {
    const { out } = await runExample("sensors", [], { WORK: file("sensors") });
    expect(out).toContain("catches up: the model holds 5326 readings");
    expect(read("sensors/hub.log")).toMatch(/readings +5,326 from 3 nodes/);
    expect(out).toContain('{"predictions":[{"mean":');
    // The mean alone scores 0.9.
    expect(scoresIn(out, "rmse")[0]).toBeLessThan(0.45);
    // At six in the morning it is 17 °C now, and was 13 °C for most of the month.
    expect(Number(/2024-06-28T06:00:00Z,([\d.]+)/.exec(out)[1])).toBeCloseTo(17, 0);
  });
});
