import { expect, test } from "vitest";
import { fit, startCoordinator, startNode } from "../../index.ts";
import { readSettings } from "../../library/settings-file.ts";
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

test("JSON settings may have comments, and strings keep what looks like one", async () => {
  const text = '// the job\n{\n  "target": "a // b", // why\n  /* "steps": 1,\n  */ "inducing": "/*.csv*/"\n}\n';
  const kind = { keys: ["target", "steps", "inducing"], noun: "option", example: "" };
  expect(await readSettings(file("job.json", text), kind)).toEqual({ target: "a // b", inducing: "/*.csv*/" });
});

test.each([false, true])(
  "a site with too few rows to score keeps nobody from the model (secure: %s)",
  async (secure) => {
    const notices = [];
    const job = { target: "y", inducing: 3, steps: 0, holdout: 0.2, secure };
    const onEvent = ({ message }) => notices.push(message);
    const { url, finished } = await startCoordinator({ ...job, listen: "ws://127.0.0.1:0", nodes: 2, onEvent });
    const site = (name, shift) =>
      startNode({ join: url, name, data: { x: x.map((i) => i + shift), y }, policy: { minRows: 20 }, threads: 1 });
    const sites = [await site("a", 0), await site("b", 40)];
    await Promise.all(sites.map((each) => each.finished));
    expect((await finished).holdout).toBeUndefined();
    expect(notices.join()).toMatch(/not scored.*min-rows/);
  },
);
