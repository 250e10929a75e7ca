import { expect, it } from "vitest";
import { commandIn } from "../../cli/support.ts";
import { csvOf, range, scratch } from "../../support/data.ts";

const file = scratch();
const job = { target: "ill", likelihood: "bernoulli", levels: { ill: ["0", "1"] }, inducing: 4 };

it("takes files, and a config with a coordinator's keys, and its own advice mends the fault", async () => {
  file("codes.csv", csvOf({ age: range(60), ill: range(60).map((i) => 1 + (i % 2)) }));
  file("job.json", JSON.stringify({ ...job, nodes: 3, state: "job.json", "on-loss": "wait" }));
  const doctor = (...more) => commandIn(file())(["doctor", "codes.csv", "--config", "job.json", "--json", ...more]);
  const first = await doctor();
  const faults = JSON.parse(first.out).findings.filter(({ status }) => status === "fault");
  expect([first.status, faults.length]).toEqual([1, 1]);
  const second = await doctor(...faults[0].message.split(" ").slice(-2));
  expect([second.status, JSON.parse(second.out).healthy]).toEqual([0, true]);
});
