import { expect, it } from "vitest";
import { StatusTracker } from "../../web/status-tracker.ts";
import { choiceAfter, finishedChoice } from "../support/choice.ts";
import { range } from "../support/data.ts";

function boardAfter(...events) {
  const tracker = new StatusTracker(() => 0);
  for (const event of events) tracker.note(event);
  return tracker.status;
}

const member = (name, status = "alive", role = "node") => ({ event: "member", name, role, status });
const reply = (child, round, rows, shards = [child]) => ({
  event: "reply",
  child,
  shards,
  round,
  rows,
  seconds: 2,
  bytes: 100,
});
const cohort = (live, standIns = [], dropped = []) => ({ event: "cohort", live, standIns, dropped });
const step = (step) => ({ event: "step", step, objective: -step, rows: 10, evaluations: step, seconds: step });
const messages = ({ happenings }) => happenings.map(({ message }) => message);

it("adds up replies, and keeps a node's rows through steps on a sample", () => {
  const status = boardAfter(reply("n10", 1, 500), reply("n9", 1, 7), reply("n10", 2, 50), reply("n10", 3, undefined));
  expect(status).toMatchObject({ rounds: 3, bytes: 400 });
  expect(status.nodes).toMatchObject([{ name: "n9" }, { name: "n10", rows: 500, bytes: 300, seconds: 2 }]);
});

it("counts each shard's rows at the node that holds it now", () => {
  const first = [reply("a", 1, 5, ["x"]), reply("a", 1, 7, ["y"])];
  expect(boardAfter(...first).nodes).toMatchObject([{ rows: 12 }]);
  expect(boardAfter(...first, reply("b", 2, 7, ["y"])).nodes).toMatchObject([{ rows: 5 }, { rows: 7 }]);
});

it("tells of a loss, its stand-in and a return, once each", () => {
  const lost = [member("a"), member("b"), reply("b", 1, 5, ["part-7"]), cohort(["a", "part-7"]), member("b", "dead")];
  const stoodIn = [...lost, cohort(["a"], ["part-7"]), cohort(["a"], ["part-7"])];
  expect(boardAfter(...stoodIn).nodes).toMatchObject([
    { counted: "live" },
    { name: "b", status: "dead", counted: "stand-in" },
  ]);
  expect(messages(boardAfter(...stoodIn, member("b"), cohort(["a", "part-7"]))).slice(2)).toEqual([
    "Lost b.",
    "The last summary stands in for b.",
    "b is back.",
    "Counting b live again.",
  ]);
});

it("follows a node from its relay to the leader", () => {
  const relayed = [{ event: "offered", child: "hub", names: ["a"] }, reply("hub", 1, 5, ["a"]), cohort(["a"])];
  expect(boardAfter(...relayed).nodes).toMatchObject([
    { name: "a", via: "hub", counted: "live" },
    { name: "hub", role: "relay" },
  ]);
  expect(boardAfter(...relayed, { event: "offered", child: "a", names: ["a"] }).nodes[0].via).toBeUndefined();
});

it("shows an election, and takes back the steps that the new leader repeats", () => {
  const status = boardAfter(step(1), step(2), step(3), { event: "leader", name: "b", term: 2 }, step(2));
  expect(status.leader).toEqual({ name: "b", term: 2 });
  expect(messages(status)).toEqual(["b is elected, in term 2."]);
  expect(status.steps.map((each) => each.step)).toEqual([1, 2]);
});

it("stays small however long the feed runs", () => {
  const { steps, happenings } = boardAfter(
    ...range(3000).flatMap((i) => [step(i + 1), { event: "notice", message: `${i}` }]),
  );
  expect(steps.length).toBeLessThanOrEqual(1000);
  expect([steps[0].step, steps.at(-1).step, happenings.length, happenings.at(-1).message]).toEqual([
    1,
    3000,
    200,
    "2999",
  ]);
});

it("is choosing from the first candidate until the last fit starts", () => {
  const chose = (choice) => ({ event: "choice", choice });
  const start = { event: "start", target: "y", inputs: ["x"], rows: 10, nodes: 1 };
  expect(boardAfter(chose(choiceAfter(0)))).toMatchObject({ phase: "choosing", search: { tried: 0 } });
  const events = [chose(choiceAfter(5)), start, chose(choiceAfter(5)), chose(finishedChoice)];
  const phases = events.map((_, last) => boardAfter(...events.slice(0, last + 1)).phase);
  expect(phases).toEqual(["choosing", "training", "training", "training"]);
});
