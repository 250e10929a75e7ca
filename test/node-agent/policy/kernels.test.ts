import { expect, test } from "vitest";
import { z } from "zod";
import { GuardedHost, parseSitePolicy } from "../../../node-agent/policy/index.ts";
import { kernelsOf, specSchema } from "../../../shared/engines/index.ts";
import { kernelSpecSchema, leaves } from "../../../shared/kernels/spec.ts";
import { likelihoodNames } from "../../../shared/likelihoods/families.ts";
import { startLikelihood } from "../../../shared/likelihoods/spec.ts";
import { LocalFederation } from "../../../training/in-process.ts";
import { range } from "../../support/data.ts";
import { answerInline, prepare, trainInline } from "../../support/inline.ts";

// The mean is smooth, and the noise changes over short distances.
const x = range(300).map((i) => i / 30);
const rows = { x, y: x.map((at, i) => Math.sin(at / 3) + Math.exp(2 * Math.sin(4 * at) - 3) * Math.sin(i * i)) };
const shards = [{ id: "site", fingerprint: "f", columns: ["x", "y"].map((name) => ({ name, kind: "number" })) }];
const guarded = (rules) =>
  new GuardedHost({ shards, answer: async (_shard, query) => answerInline(rows, query) }, parseSitePolicy(rules));
const ask = (rules, spec) => guarded(rules).answer("site", { kind: "summary", spec, fraction: 1, whitenTiles: true });

const specOf = async (job) => (await prepare([rows], { kernel: "rbf(lengthscale=2)", ...job })).spec;
const rbf = (lengthscale) => ({ family: "rbf", inputs: ["x"], values: { variance: [1], lengthscale: [lengthscale] } });
const [noisy, committee] = [
  await specOf({ likelihood: "heteroscedastic", inducing: 8 }),
  await specOf({ method: "bcm" }),
];
const withExpert = (kernel) => ({
  ...committee,
  method: "bcme",
  experts: [{ shard: "site", center: [0], kernel, noise: 1 }],
});

/** For each place in a spec that holds a kernel, a spec with this lengthscale there and 2 elsewhere. */
const holders = {
  kernel: (lengthscale) => ({ ...committee, kernel: rbf(lengthscale) }),
  "experts.kernel": (lengthscale) => withExpert(rbf(lengthscale)),
  "likelihood.values.secondKernel": (lengthscale) => ({
    ...noisy,
    likelihood: { ...noisy.likelihood, values: { ...noisy.likelihood.values, secondKernel: [1, lengthscale] } },
  }),
};

test.each(Object.entries(holders))("the policy sees the lengthscales in %s", async (_place, specAt) => {
  const rules = { minLengthscale: 1, maxLengthscale: 10 };
  await expect(ask(rules, specSchema.parse(specAt(0.01)))).rejects.toThrow(/min-lengthscale/);
  await expect(ask(rules, specSchema.parse(specAt(100)))).rejects.toThrow(/max-lengthscale/);
  await expect(ask(rules, specSchema.parse(specAt(3)))).resolves.toBeInstanceOf(Float64Array);
});

test("the policy sees an expert's family", async () => {
  await expect(ask({ kernels: "rbf" }, withExpert({ ...rbf(2), family: "matern12" }))).rejects.toThrow(/matern12/);
});

test("the policy sees how far a node would be let search by itself", async () => {
  const local = (shortest) => {
    const [lower, upper] = [
      [1, shortest, 1],
      [1, 5, 1],
    ].map((values) => Float64Array.from(values, Math.log));
    const query = { kind: "local-fit", spec: committee, lower, upper, steps: 1, shards: [] };
    return guarded({ minLengthscale: 1, queries: "local-fit" }).answer("site", query);
  };
  await expect(local(0.5)).rejects.toThrow(/min-lengthscale/);
  await expect(local(1)).resolves.toBeInstanceOf(Float64Array);
});

/** The paths within a schema at which it takes a kernel. */
function placesOfKernels(schema, path = [], seen = new Set()) {
  if (schema === kernelSpecSchema || schema.safeParse(rbf(1)).success) return [path.join(".")];
  if (seen.has(schema)) return [];
  const { shape = {}, getter, checks: _, ...definition } = schema.def;
  const inner = [...Object.values(definition).flat(), getter?.()].filter((part) => part instanceof z.ZodType);
  const below = (part, ...key) => placesOfKernels(part, [...path, ...key], new Set(seen).add(schema));
  return [...Object.entries(shape).flatMap(([key, part]) => below(part, key)), ...inner.flatMap((part) => below(part))];
}

test("no other field of a spec holds a kernel", () => {
  // A likelihood keeps plain numbers. Those that follow the kernel's values are a kernel's.
  const valuesAt = (kind, lengthscale) =>
    startLikelihood(kind, { frame: noisy.frame, kernel: rbf(lengthscale), noise: undefined }).values;
  const inLikelihoods = likelihoodNames.flatMap((kind) =>
    Object.entries(valuesAt(kind, 1))
      .filter(([name, values]) => String(values) !== String(valuesAt(kind, 2)[name]))
      .map(([name]) => `likelihood.values.${name}`),
  );
  const places = [...new Set([...placesOfKernels(specSchema), ...inLikelihoods])];
  expect(places.sort(), "List the new kernel in kernelsOf, and add its place above").toEqual(
    Object.keys(holders).sort(),
  );
});

test("training keeps the second kernel within a site's lengthscales", async () => {
  const job = { likelihood: "heteroscedastic", kernel: "rbf", inducing: 24, steps: 12, fix: "inducing" };
  const shortest = async (rules) => {
    const { model } = await trainInline(new LocalFederation(guarded(rules), 1), job);
    return Math.min(...kernelsOf(model.spec).map((kernel) => leaves(kernel)[0].values.lengthscale[0]));
  };
  const [free, held] = [await shortest({}), await shortest({ minLengthscale: 1.2 })];
  expect(free).toBeLessThan(1.1);
  expect(held).toBeCloseTo(1.2, 8);
});
