import { describe, expect, it } from "vitest";
import { bestAdditions, prunings } from "../../shared/engines/inducing/points/selection.ts";
import { parseJob } from "../../shared/job/check.ts";
import { columnsOf, expectClose, names, normals, range, sample } from "../support/data.ts";
import { denseGp, kernelFunction } from "../support/dense.ts";
import { quadrants, roughField } from "../support/field.ts";
import { inlineFederation, trainInline } from "../support/inline.ts";

async function trained(shards, job) {
  const notices = [];
  const onEvent = ({ message }) => message && notices.push(message);
  const { model } = await trainInline(inlineFederation(shards), job, { onEvent });
  return { model, size: model.spec.basis.size, notices: notices.join("\n") };
}

describe("from one summary", async () => {
  const [data, z] = [sample(30, 1), sample(9, 2).x];
  const job = { inducing: columnsOf({ x: z }), noise: 0.4, mean: "zero", steps: 0 };
  const { spec, summary } = (await trained([columnsOf(data)], job)).model;
  const k = kernelFunction(spec.kernel, names);
  const bound = (kept) => denseGp({ ...data, k, z: kept.map((i) => z[i]), noise: 0.4, method: "vfe" }).objective;

  it("each addition is the best there is, and gains what the dense bound gains", () => {
    const kept = range(3);
    const choices = bestAdditions(spec, summary, 3, 4);
    expect(choices.length).toBe(4);
    for (const { point, nats } of choices) {
      const gains = range(9).map((other) => (kept.includes(other) ? 0 : bound([...kept, other]) - bound(kept)));
      expectClose([nats, nats], [gains[point], Math.max(...gains)], 1e-8);
      kept.push(point);
    }
  });

  it("pruning drops the least useful point while the prior gains more than the bound loses", () => {
    const alpha = 3;
    let kept = range(9);
    const without = (point) => kept.filter((other) => other !== point);
    const leastLoss = () => Math.min(...kept.map((point) => bound(kept) - bound(without(point))));
    for (const { point, nats } of prunings(spec, summary, alpha)) {
      expectClose([nats, nats], [bound(kept) - bound(without(point)), leastLoss()], 1e-8);
      expect(nats).toBeLessThan(alpha * (kept.length ** 2 - (kept.length - 1) ** 2));
      kept = without(point);
    }
    expect(kept.length).toBeLessThan(9);
    expect(leastLoss()).toBeGreaterThan(alpha * (kept.length ** 2 - (kept.length - 1) ** 2));
  });
});

describe("--inducing auto", () => {
  const normal = normals(1);
  const wave = (frequency) => {
    const a = range(1200).map((i) => i / 1200);
    return [{ a, y: a.map((value) => Math.sin(frequency * value) + 0.1 * normal()) }];
  };
  const job = { inducing: "auto", kernel: "rbf", steps: 15 };

  it("takes few points for a smooth function and many for a fast one, and fits both", async () => {
    const [smooth, fast] = [await trained(wave(5), job), await trained(wave(130), job)];
    expect(smooth.size).toBeLessThan(16);
    expect(fast.size).toBeGreaterThan(40);
    for (const { model, notices } of [smooth, fast]) {
      expect(Math.sqrt(model.spec.likelihood.values.noise[0])).toBeCloseTo(0.1, 1);
      expect(notices).toMatch(/more gained little/);
      expect(notices).not.toMatch(/too small/);
    }
  });

  it("sends no reply above --max-message, and takes no row for a point", async () => {
    const field = roughField(900, 1);
    const inner = inlineFederation(Object.values(quadrants(field)));
    let largest = 0;
    async function sum(query) {
      const answer = await inner.sum(query);
      largest = Math.max(largest, answer.total.byteLength);
      return answer;
    }
    const options = { ...job, maxMessage: "15kB", steps: 0, kernel: "rbf(lengthscale=0.14)", noise: 0.01 };
    const { spec } = (await trainInline({ shards: () => inner.shards(), sum }, options)).model;
    expect(largest).toBeGreaterThan(14_000);
    expect(largest).toBeLessThanOrEqual(15_000);
    const easts = spec.basis.points.filter((_, i) => i % 2 === 0).map((east) => east + spec.frame.inputs[0].center[0]);
    for (const east of easts) expect(Math.min(...field.east.map((row) => Math.abs(row - east)))).toBeGreaterThan(1e-9);
  });

  it("stops at rows that lie at few places, under any method", async () => {
    const a = range(200).map((i) => i % 4);
    const { size } = await trained([{ a, y: a.map((value) => value ** 2 + normal()) }], {
      ...job,
      method: "neighbors",
    });
    expect(size).toBeLessThanOrEqual(4);
  });

  it.each([
    [{ maxMessage: "1MB" }, /limits --inducing auto/],
    [{ inducing: "auto", maxMessage: "lots" }, /--max-message must be a size/],
    [{ inducing: "auto", likelihood: "poisson" }, /needs Gaussian noise/],
  ])("refuses %j", (options, reason) => {
    expect(() => parseJob({ target: "y", ...options })).toThrow(reason);
  });
});

it.each(["vfe", "dtc", "fitc"])("says when M is too small for %s, and only then", async (method) => {
  const job = { method, kernel: "rbf(lengthscale=0.14)", noise: 0.01, steps: 0 };
  const field = [roughField(400, 1)];
  expect((await trained(field, { ...job, inducing: 20 })).notices).toMatch(/M = 20 is too small.*--inducing 40/);
  expect((await trained(field, { ...job, inducing: 20, kernel: "rbf(lengthscale=2)" })).notices).toBe("");
});
