import { expect, test } from "vitest";
import { fit, startCoordinator, startNode } from "../../index.ts";
import { readSettings } from "../../io/settings-file.ts";
import { defaultQueries } from "../../node-agent/policy/rules.ts";
import { range, scratch } from "../support/data.ts";

const file = scratch();

async function noticesOf(options) {
  const notices = [];
  const onEvent = ({ event, message }) => event === "notice" && notices.push(message);
  await fit({ target: "y", inducing: 3, steps: 0, threads: 1, onEvent, ...options });
  return notices.join("\n");
}

const x = range(40);
const y = x.map((i) => Math.round(50 + 45 * Math.sin(i)));

test("labels that nodes spell in different case get one notice, unless they are declared", async () => {
  const data = ["Oak", "oak"].map((oak) => ({ kind: x.map((i) => (i % 2 ? oak : "elm")), y }));
  expect((await noticesOf({ data })).match(/"Oak" and "oak" in "kind" differ only in case/g)).toHaveLength(1);
  expect(await noticesOf({ data, levels: { kind: ["elm", "Oak", "oak"] } })).not.toMatch(/differ only/);
});

test("too few points for counts are not measured against a noise that counts do not have", async () => {
  const notices = await noticesOf({ data: { x, y }, likelihood: "poisson", kernel: "rbf(lengthscale=1)" });
  expect(notices).toMatch(/M = 3 is too small.*what one poisson row leaves uncertain/);
});

test("a limit on memory that the runtime alone exceeds gets one notice", async () => {
  const data = [0, 40].map((shift) => ({ x: x.map((i) => i + shift), y }));
  expect((await noticesOf({ data, memory: "100MB" })).match(/runtime alone may take 256 MiB/g)).toHaveLength(1);
  expect(await noticesOf({ data, memory: "300MB" })).not.toMatch(/--memory/);
});

test("JSON settings may have comments, and strings keep what looks like one", async () => {
  const text = '// the job\n{\n  "target": "a // b", // why\n  /* "steps": 1,\n  */ "inducing": "/*.csv*/"\n}\n';
  const kind = { keys: ["target", "steps", "inducing"], noun: "option", example: "" };
  expect(await readSettings(file("job.json", text), kind)).toEqual({ target: "a // b", inducing: "/*.csv*/" });
});

const withoutScores = defaultQueries.filter((kind) => kind !== "scores");

test.each([
  ["min-rows", false, { minRows: 20 }],
  ["min-rows", true, { minRows: 20 }],
  ["queries", false, { queries: withoutScores }],
  ["queries", true, { queries: withoutScores }],
])("a site that will not score, by its %s, keeps nobody from the model (secure: %s)", async (rule, secure, policy) => {
  const notices = [];
  const job = { target: "y", inducing: 3, steps: 0, holdout: 0.2, secure };
  const onEvent = ({ message }) => notices.push(message);
  const { url, finished } = await startCoordinator({ ...job, listen: "ws://127.0.0.1:0", nodes: 2, onEvent });
  const site = (name, shift, policy) =>
    startNode({ join: url, name, data: { x: x.map((i) => i + shift), y }, policy, threads: 1 });
  const sites = [await site("a", 0, policy), await site("b", 40, undefined)];
  await Promise.all(sites.map((each) => each.finished));
  expect((await finished).holdout).toBeUndefined();
  expect(notices.join()).toContain(`not scored. Node a: Refused by the site's policy (${rule})`);
});
