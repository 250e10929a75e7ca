import { expect, it } from "vitest";
import { parseJob } from "../../shared/job/check.ts";
import { runTrainer } from "../../training/trainer.ts";
import { columnsOf, sample } from "../support/data.ts";
import { inlineFederation } from "../support/inline.ts";
import { patients } from "../support/patients.ts";

const sites = [1, 2].map((seed) => columnsOf(sample(100, seed)));

/** By this clock the nodes take an hour to come, and every sum takes a second. */
async function fitWithin(options, shards = sites) {
  const [federation, notices] = [inlineFederation(shards), []];
  let [seconds, haveCome] = [0, false];
  const nodes = {
    shards() {
      [seconds, haveCome] = [seconds + (haveCome ? 0 : 3600), true];
      return federation.shards();
    },
    sum: (query) => ++seconds && federation.sum(query),
  };
  const traffic = () => federation.traffic.bytesUp + federation.traffic.bytesDown;
  const onEvent = ({ message }) => message && notices.push(message);
  const job = parseJob({ target: "y", inducing: 16, ...options });
  const { model } = await runTrainer(job, nodes, { clock: () => seconds, traffic, onEvent });
  return { ...model.training, seconds: seconds - 3600, bytes: traffic(), said: notices.join("\n") };
}

it("a fit ends within --time-budget, which does not count the wait for the nodes", async () => {
  const [free, short] = [await fitWithin({}), await fitWithin({ timeBudget: "50s" })];
  expect(free.seconds).toBeGreaterThan(60);
  expect(short.seconds).toBeLessThanOrEqual(50);
  expect(short).toMatchObject({ rows: 200, converged: false, said: expect.stringContaining("within its budget") });
  expect(short.curve.length).toBeGreaterThan(5);
  expect(short.curve).toEqual(free.curve.slice(0, short.curve.length));
});

it.each([
  [{}, sites],
  [{ likelihood: "bernoulli", levels: { y: "0,1" } }, [1, 2].map((seed) => patients(100, seed))],
])("a fit of %o ends within --max-bytes, wherever that falls", async (options, shards) => {
  const free = await fitWithin(options, shards);
  for (const share of [0.45, 0.6, 0.8]) {
    const maxBytes = Math.round(share * free.bytes);
    const short = await fitWithin({ ...options, maxBytes }, shards);
    expect(short.bytes).toBeLessThanOrEqual(maxBytes);
    expect(short.rows).toBe(200);
    expect(short.curve.length).toBeLessThan(free.curve.length);
  }
});

it("too few bytes for any model are an error that names the fix", async () => {
  await expect(fitWithin({ maxBytes: "5kB" })).rejects.toThrow(/--max-bytes 5 kB is too little.*--inducing/);
});

it("a fit that leaves much unexplained suggests --auto last, and no other does", async () => {
  expect((await fitWithin({ inputs: "b,c" })).said).toMatch(/unexplained\. --auto looks for a better one\.$/);
  expect((await fitWithin({ inducing: 48 })).said).not.toContain("--auto");
});
