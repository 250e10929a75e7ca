import { describe, expect, test } from "vitest";
import { unpackSymmetric } from "../../compute/index.ts";
import { seededRandom, standardNormal } from "../../shared/numerics/random.ts";
import { sum } from "../../shared/numerics/vectors.ts";
import { axesOf, effects, partsOfEffects } from "../../shared/queries/effects.ts";
import { querySchema } from "../../shared/queries/index.ts";
import { LocalSecureFederation } from "../../training/in-process.ts";
import { screenInputs } from "../../training/screening.ts";
import { expectClose, range } from "../support/data.ts";
import { answerInline, inlineFederation, inlineHost } from "../support/inline.ts";

const normal = standardNormal;
const uniform = (random) => random();
const cauchy = (random) => normal(random) / normal(random);

function scaled(values) {
  const center = sum(values) / values.length;
  return { center, scale: Math.sqrt(sum(values.map((value) => (value - center) ** 2)) / values.length) };
}

/** Inputs named 0, 1, …, each drawn by `draw`, which sees those before it. `levels`: of the inputs that are categories. */
function table({ rows, inputs, draw = normal, target, seed = 1, levels = {}, isScaled = true }) {
  const random = seededRandom(seed);
  const x = range(rows).map(() => {
    const row = [];
    for (const d of range(inputs)) row.push(levels[d] ? Math.floor(levels[d] * random()) : draw(random, d, row));
    return row;
  });
  const y = x.map((row) => target(row, random));
  const columns = { ...range(inputs).map((d) => x.map((row) => row[d])), y };
  function inputOf(d) {
    const { center, scale } = scaled(columns[d]);
    if (!levels[d]) return { name: `${d}`, kind: "number", center: [center], scale };
    const shares = range(levels[d]).map((level) => columns[d].filter((value) => value === level).length / rows);
    return { name: `${d}`, kind: "category", levels: range(levels[d]).map(String), center: shares, scale: 1 };
  }
  const targets = [{ name: "y", ...(isScaled ? scaled(y) : { center: 0, scale: 1 }) }];
  return { columns, rows, frame: { inputs: range(inputs).map(inputOf), targets } };
}

const split = (columns) =>
  range(3).map((site) =>
    Object.fromEntries(
      Object.entries(columns).map(([name, values]) => [name, values.filter((_, i) => i % 3 === site)]),
    ),
  );

const screen = ({ columns, frame, rows }, nodes = inlineFederation([columns])) => screenInputs(nodes, frame, rows);
const significant = (found) => found.flatMap(({ input, isSignificant }) => (isSignificant ? Number(input) : [])).sort();
const waves = ([x, z], random) => Math.sin(x) + 0.5 * Math.cos(z) + 0.1 * normal(random);

describe("the effects query", () => {
  const { columns, frame } = table({ rows: 150, inputs: 3, levels: { 2: 3 }, target: waves });
  const query = {
    kind: "effects",
    frame,
    fraction: 1,
    centers: range(6).fill(0),
    scales: range(6).fill(1),
    model: { terms: [{ kind: "curve", coordinate: 0, size: 1 }], coefficients: [0.1, 0.5], scale: 2 },
    bins: 16,
    partners: [1],
    terms: [
      { kind: "levels", coordinate: 2, scores: [-1, 0, 2] },
      { kind: "product", coordinate: 0, partner: 1 },
    ],
  };
  const pooled = () => answerInline(columns, query);

  test("gives the sums that its definition does", () => {
    const [a, b] = [0, 1].map((d) => columns[d].map((x) => Math.max(-3, Math.min(3, x - frame.inputs[d].center[0]))));
    const r = columns.y.map((y, i) => (y - frame.targets[0].center - 0.1 - 0.5 * a[i]) / 2);
    const total = (term) => sum(range(150).map(term));
    const { counts, residuals, magnitudes, products, gram } = partsOfEffects(query, pooled());
    expect(sum(counts.subarray(0, 8))).toBe(a.filter((value) => value < 0).length);
    expectClose(
      [residuals.at(-1), sum(magnitudes.subarray(24, 32)), products[0], unpackSymmetric(gram, 5).get(2, 1)],
      [
        total((i) => (columns[2][i] === 2 ? r[i] : 0)),
        total((i) => (b[i] >= 0 ? Math.abs(r[i]) : 0)),
        total((i) => r[i] * b[i] * a[i]),
        total((i) => [-1, 0, 2][columns[2][i]] * a[i] * b[i]),
      ],
      1e-10,
    );
  });

  test("adds up over sites and threads to the pooled answer, in a secure sum too", async () => {
    expectClose((await inlineFederation(split(columns), { parts: 2 }).sum(query)).total, pooled(), 1e-10);
    expectClose((await new LocalSecureFederation(inlineHost(split(columns)), 1).sum(query)).total, pooled(), 1e-8);
  });

  test("shows no cell under the floor, nor leaves one to be found by subtraction", () => {
    expect(partsOfEffects(query, pooled()).counts.some((count) => count > 0 && count < 5)).toBe(true);
    const { counts, residuals, magnitudes } = partsOfEffects(query, effects.withhold(query, pooled(), 5).reply);
    expect(counts.filter((count, i) => count < 5 && (count || residuals[i] || magnitudes[i]))).toHaveLength(0);
    for (const { start, end } of axesOf(frame, 16)) {
      const hidden = 150 - sum(counts.subarray(start, end));
      expect(hidden === 0 || (hidden >= 5 && hidden < 30)).toBe(true);
    }
  });

  test.each([
    { bins: 17 },
    { partners: [5] },
    { scales: [1] },
    { terms: [{ kind: "levels", coordinate: 3, scores: [1, 1, 1] }] },
    { terms: range(17).fill({ kind: "curve", coordinate: 0, size: 16 }) },
    { model: { ...query.model, coefficients: [] } },
  ])("is refused out of bounds (%#)", (change) => {
    expect(querySchema.safeParse({ ...query, ...change }).success).toBe(false);
  });
});

describe("screenInputs", () => {
  const friedman = ([a, b, c, d, e], random) =>
    10 * Math.sin(Math.PI * a * b) + 20 * (c - 0.5) ** 2 + 10 * d + 5 * e + normal(random);
  const yesOrNo = ([x, z], random) => Number(random() < 1 / (1 + Math.exp(1 - x - 2 * Math.cos(z))));
  const count = ([x, z], random) => Math.floor(-Math.log(1 - random()) * Math.exp(8 + x + Math.sin(z)));

  test.each([
    ["waves among 300 normal inputs", 2, { rows: 1500, inputs: 300, target: waves }],
    ["waves of four periods", 2, { draw: (random) => 25 * random(), target: waves }],
    ["Friedman's first function", 5, { rows: 500, inputs: 100, draw: uniform, target: friedman }],
    ["a pure product", 2, { target: ([x, z], random) => x * z + 0.3 * normal(random) }],
    [
      "a slope whose sign is a label",
      2,
      { levels: { 1: 2 }, target: ([x, z], random) => x * (2 * z - 1) + normal(random) },
    ],
    ["a category", 2, { levels: { 1: 30, 2: 30 }, target: ([x, z], random) => x + Math.sin(z * z) + normal(random) }],
    ["a weak input behind a strong one", 2, { target: ([x, z], random) => 5 * x + 0.1 * z + 0.1 * normal(random) }],
    ["a yes-or-no target", 2, { target: yesOrNo, isScaled: false }],
    ["large counts", 2, { target: count, isScaled: false }],
    [
      "inputs that the others follow",
      2,
      { draw: (random, d, row) => (d < 2 ? normal(random) : 0.8 * row[d % 2] + 0.6 * normal(random)), target: waves },
    ],
  ])("finds just the planted inputs in %s", async (_name, planted, recipe) => {
    const data = table({ rows: 1000, inputs: 20, ...recipe });
    const found = await screen(data);
    expect(significant(found.slice(0, planted))).toEqual(range(planted));
    expect(significant(found)).toHaveLength(planted);
    expect(found).toHaveLength(data.frame.inputs.length);
  });

  test("gives each input's share of the variance, from secure sums too", async () => {
    const data = table({ rows: 3000, inputs: 4, draw: uniform, target: ([a, , , b], random) => a + 2 * b + random() });
    const found = await screen(data, new LocalSecureFederation(inlineHost(split(data.columns)), 1));
    expect(found.slice(0, 2)).toEqual([
      { input: "3", share: expect.closeTo(4 / 6, 1), isSignificant: true },
      { input: "0", share: expect.closeTo(1 / 6, 1), isSignificant: true },
    ]);
  });

  test.each([
    ["normal", normal, normal],
    ["heavy-tailed", cauchy, cauchy],
    ["rare", (random) => Math.exp(2 * normal(random)), (random) => Number(random() < 0.04)],
  ])("seldom finds any in %s noise", async (_name, draw, noise) => {
    let alarms = 0;
    for (const seed of range(30)) {
      const data = table({ rows: 300, inputs: 10, draw, seed, target: (_row, random) => noise(random) });
      alarms += Math.sign(significant(await screen(data)).length);
    }
    expect(alarms).toBeLessThanOrEqual(3);
  });

  test("finds none in a constant target, or in a handful of rows", async () => {
    for (const recipe of [
      { rows: 100, target: () => 2, isScaled: false },
      { rows: 8, target: waves },
    ]) {
      const found = await screen(table({ inputs: 2, ...recipe }));
      expect(found).toEqual(["0", "1"].map((input) => ({ input, share: 0, isSignificant: false })));
    }
  });
});
