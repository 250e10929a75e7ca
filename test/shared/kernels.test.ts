import { expect, it } from "vitest";
import { parseJob } from "../../shared/job/check.ts";
import { formatKernel, showKernel } from "../../shared/kernels/format.ts";
import { columnsOf, sample } from "../support/data.ts";
import { prepare } from "../support/inline.ts";

const shards = [columnsOf(sample(20, 1), ["air temp", "b (m)", "c"])];
const kernelOf = async (kernel) => (await prepare(shards, { kernel, inducing: 3 })).spec.kernel;

it("reads back what it writes", async () => {
  const kernel = await kernelOf('(RQ(Air Temp) + linear("b (m)", origin=-2)) * rbf(c, lengthscale=1e-1) + constant');
  expect(kernel.operands[0].operands[0].operator).toBe("+");
  expect(await kernelOf(formatKernel(kernel))).toEqual(kernel);
});

it("writes a term whose inputs were all set aside as the constant that it is", async () => {
  const { spec } = await prepare([{ ...shards[0], c: shards[0].c.map(() => 1) }], {
    kernel: "rq(c, variance=2) + rbf(air temp)",
    inducing: 3,
  });
  expect(formatKernel(spec.kernel)).toMatch(/^constant\(variance=2\) \+ rbf\(air temp,/);
});

it.each([
  ["rbf(", /needs a column or a name=value at its end/],
  ["rbf rbf", /needs "\+" or "\*" at character 5/],
  ["rbf(variance=1, variance=2)", /twice/],
  ["rbf(lengthscale=[1, 2])", /2 values for lengthscale.*one for each of air temp, b \(m\), c/],
  ["rbf(variance=-1)", /must be a number above 0/],
  ["rbf(c, lengthscale=6h)", /"c" holds plain numbers/],
  ["(".repeat(5000), /32 terms at most/],
])("refuses kernel %#", (kernel, message) => expect(kernelOf(kernel)).rejects.toThrow(message));

it.each([
  [{ likelihood: "poisson", method: "fitc" }, /needs Gaussian noise/],
  [{ exposure: "hours" }, /is for counts/],
  [{ likelihood: "bernoulli", noise: 1 }, /has no noise variance/],
  [{ fix: "kernel,nose" }, /--fix cannot be "nose"\. Did you mean "noise"/],
  [{ levels: { size: "a,a" } }, /two or more different labels/],
  [{ jitter: "a lot" }, /--jitter must be a fraction/],
])("refuses the job %j", (options, message) => expect(() => parseJob({ target: "y", ...options })).toThrow(message));

it("shows times as durations and dates", () => {
  const values = { variance: [2], lengthscale: [21_600, 21_600] };
  const terms = [
    { family: "rbf", inputs: ["when", "x"], values },
    { family: "linear", inputs: ["when"], values: { variance: [1], origin: [86_400] } },
  ];
  expect(showKernel({ operator: "+", operands: terms }, { inputs: [{ name: "when", kind: "time" }] })).toBe(
    "rbf(when, x, variance=2, lengthscale=[6h, 21600]) + linear(when, variance=1, origin=1970-01-02T00:00:00Z)",
  );
});
