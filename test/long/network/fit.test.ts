import { expect, test } from "vitest";
import { anyPort, gaussip, node, shardFiles } from "../../network/processes.ts";
import { scratch } from "../../support/data.ts";

const file = scratch();
const shards = shardFiles(file, 3);
const job = ["--target", "y", "--inducing", 12, "--steps", 8, "--json"];

test.for([
  ["a lacking column", "a,b,y\n1,2,3\n4,5,6\n", /odd.*"c"/, /"c"/],
  ["a bad cell", `a,b,c,y\n${"1,2,3,4\n".repeat(50)}1,secret,3,4\n`, /odd.*"b"/, /secret/],
])("%s ends the job with status 2 at both ends", async ([name, text, atCoordinator, atNode], context) => {
  const coordinator = gaussip(context, "coordinator", anyPort, "--nodes", 2, job, "--out", file("never.gp"));
  const url = await coordinator.url();
  const [good, odd] = [node(context, "good", shards[0], url), node(context, "odd", file(`${name}.csv`, text), url)];
  expect(await coordinator.exit).toMatchObject({ status: 2, error: expect.stringMatching(atCoordinator) });
  expect(await odd.exit).toMatchObject({ status: 2, error: expect.stringMatching(atNode) });
  expect((await odd.exit).error).toContain("odd");
  expect((await good.exit).status).toBe(2);
  expect(JSON.stringify([coordinator.events, good.events])).not.toContain("secret");
});
