import { describe, expect, test } from "vitest";
import { GaussipError } from "../../shared/errors.ts";
import { parseJob } from "../../shared/job/check.ts";
import { leaves } from "../../shared/kernels/spec.ts";
import { seededRandom } from "../../shared/numerics/random.ts";
import { querySchema } from "../../shared/queries/index.ts";
import { partsOfPeriodogram, periodogram } from "../../shared/queries/periodogram.ts";
import { LocalSecureFederation } from "../../training/in-process.ts";
import { findPeriods } from "../../training/periods.ts";
import { declaredScales, survey } from "../../training/survey.ts";
import { expectClose, normals, range } from "../support/data.ts";
import { dot } from "../support/dense.ts";
import { answerInline, inlineFederation, inlineHost, trainInline } from "../support/inline.ts";
import { solve } from "../support/local.ts";

const day = 86_400;
const wave = (t, period) => Math.sin((2 * Math.PI * t) / period + 1);

function series(x, signal, noise = 0.3, seed = 1) {
  const normal = normals(seed);
  return { x, y: x.map((t) => signal(t) + noise * normal()) };
}

const split = ({ x, y }, siteOf = (row) => row % 3) =>
  range(3).map((site) => ({ x: x.filter((_, i) => siteOf(i) === site), y: y.filter((_, i) => siteOf(i) === site) }));

async function periodsIn(nodes, kind = "number") {
  const { frame, rows } = await survey(parseJob({ target: "y" }), nodes, () => {});
  return findPeriods(nodes, { ...frame, inputs: [{ ...frame.inputs[0], kind }] }, "x", rows);
}

const random = seededRandom(7);
const uneven = series(
  range(400).map(() => 1e9 + 400 * random()),
  (t) => wave(t, 17) + 0.4 * wave(t, 5.3) + ((t - 1e9) / 100) ** 2,
);

describe("the periodogram query", () => {
  const query = {
    kind: "periodogram",
    frame: {
      inputs: [{ name: "x", kind: "number", center: [1e9 + 200], scale: 90 }],
      targets: [{ name: "y", center: 5, scale: 5 }],
    },
    input: "x",
    fraction: 1,
    trend: [1, 2, 0, 0, 0],
    cycles: [21.2],
    harmonics: 2,
    spectrum: { center: 0.1, width: 0.5, frequencies: 32, scale: 4 },
  };

  test("gives the sums that its definition does", () => {
    const { rows, products, spectrum, window } = partsOfPeriodogram(query, answerInline(uneven, query));
    const kept = uneven.x
      .map((x, i) => ({ place: (x - 1e9 - 200) / 360, y: uneven.y[i] - 5 }))
      .filter(({ place }) => Math.abs(place) <= 0.5)
      .map(({ place, y }) => ({ place, residual: y - 1 - 4 * place, within: (place - 0.1) / 0.5 }));
    const total = (term) => kept.reduce((sum, row) => sum + term(row), 0);
    const transform = (count, part, weight) =>
      range(count).map((k) =>
        total((row) => (Math.abs(row.within) > 0.5 ? 0 : weight(row) * part(-2 * Math.PI * k * row.within))),
      );
    expect(rows[0]).toBe(kept.length);
    expect(products.at(-1)).toBeCloseTo(
      total(({ place, residual }) => residual * Math.sin(4 * Math.PI * 21.2 * place)),
      8,
    );
    for (const [name, part] of [
      ["re", Math.cos],
      ["im", Math.sin],
    ]) {
      const wanted = [...transform(32, part, ({ residual }) => residual / 4), ...transform(64, part, () => 1)];
      const errors = [...spectrum[name], ...window[name]].map((value, k) => Math.abs(value - wanted[k]));
      expect(Math.max(...errors)).toBeLessThan(0.02);
    }
  });

  test("adds up over sites and threads to the pooled answer, in a secure sum too", async () => {
    const host = inlineHost(split(uneven), { parts: 2 });
    const pooled = answerInline(uneven, query);
    expectClose((await inlineFederation(split(uneven), { parts: 2 }).sum(query)).total, pooled, 1e-10);
    expectClose((await new LocalSecureFederation(host, 1).sum(query)).total, pooled, 1e-8);
  });

  test("is bounded, and names an input of its frame", () => {
    const changes = [{ input: "y" }, { harmonics: 9 }, { spectrum: { ...query.spectrum, frequencies: 1e6 } }];
    expect(changes.map((change) => querySchema.safeParse({ ...query, ...change }).success)).toEqual([
      false,
      false,
      false,
    ]);
  });

  test("leaves a site with a floor only under a mask", () => {
    const reply = answerInline(uneven, query);
    expect(() => periodogram.withhold(query, reply, 5, false)).toThrow(/only under --secure/);
    expect(periodogram.withhold(query, reply, 5, true).reply).toBe(reply);
  });
});

describe("findPeriods", () => {
  test("agrees with least squares on the pooled rows, however they are split", async () => {
    const t = uneven.x.map((x) => x - 1e9 - 200);
    function unexplained(periods) {
      const waves = periods.flatMap((period) =>
        [Math.cos, Math.sin].map((f) => t.map((x) => f((2 * Math.PI * x) / period))),
      );
      const columns = [...range(5).map((power) => t.map((x) => (x / 200) ** power)), ...waves];
      const products = columns.map((column) => dot(column, uneven.y));
      return (
        dot(uneven.y, uneven.y) -
        dot(
          products,
          solve(
            columns.map((a) => columns.map((b) => dot(a, b))),
            products,
          ),
        )
      );
    }
    const scanned = range(101)
      .map((i) => 16.5 + i / 100)
      .map((period) => ({ period, left: unexplained([period]) }));
    const [best] = scanned.sort((a, b) => a.left - b.left);
    const byTime = split(uneven, (row) => Math.floor((3 * (uneven.x[row] - 1e9)) / 400));
    for (const nodes of [inlineFederation(byTime), new LocalSecureFederation(inlineHost(split(uneven)), 1)]) {
      const found = await periodsIn(nodes);
      expect(found.map(({ period }) => period)).toEqual([expect.closeTo(best.period, 1), expect.closeTo(5.3, 1)]);
      expect(Math.abs(found[0].share - (1 - best.left / unexplained([])))).toBeLessThan(0.02);
    }
  });

  test.each([
    ["just over three cycles", series(range(100), (t) => wave(t, 30), 0.2), 30],
    ["four years of months", series(range(48), (t) => wave(t, 12), 0.2), 12],
    ["a steep trend", series(range(600), (t) => wave(t, 12) + 20 * Math.exp(t / 200)), 12],
    ["a harmonic above its fundamental", series(range(600), (t) => 0.4 * wave(t, 20) + wave(t, 10)), 20],
    ["harmonics too fast for the rows", series(range(500), (t) => Math.sign(wave(t, 7.3)), 0.05), 7.3],
    [
      "no rows at weekends",
      series(
        range(700).filter((t) => t % 7 < 5),
        (t) => wave(t, 30),
      ),
      30,
    ],
    [
      "many rows at each time",
      series(
        range(900).map((row) => row % 45),
        (t) => wave(t, 9),
      ),
      9,
    ],
    [
      "two stretches far apart",
      series(
        range(730).map((t) => (t < 365 ? t : t + 3300)),
        (t) => wave(t, 7),
      ),
      7,
    ],
  ])("finds the one period with %s", async (_name, data, period) => {
    const found = await periodsIn(inlineFederation(split(data)));
    expect(found.map((it) => it.period / period)).toEqual([expect.closeTo(1, 1.4)]);
  });

  test("finds exactly a day, a year and a week in more cycles than one spectrum holds", async () => {
    const hours = range(100_000).map((hour) => 1e9 + 3600 * hour);
    const signal = (t) =>
      wave(t, day) + wave(t, day / 2) / 2 + 0.7 * wave(t, 365.25 * day) + 0.8 * Number((t / day) % 7 < 2);
    const found = await periodsIn(inlineFederation([series(hours, signal)]), "time");
    expect(found.map(({ period }) => period / day)).toEqual([1, 365.25, 7]);
  });

  test.each([
    ["white noise", 0, () => true],
    ["red noise", 0.8, () => true],
    ["a random walk", 1, () => true],
    ["a random walk without weekends", 1, (t) => t % 7 < 5],
  ])("seldom finds one in %s", async (_name, memory, isSeen) => {
    let alarms = 0;
    for (const seed of range(20)) {
      const normal = normals(seed);
      const path = [0];
      for (const t of range(200)) path.push(memory * path[t] + normal());
      const x = range(200).filter(isSeen);
      alarms += (await periodsIn(inlineFederation([{ x, y: x.map((t) => path[t]) }]))).length;
    }
    expect(alarms).toBeLessThanOrEqual(1);
  });

  test("finds none in a smooth trend, or in a handful of rows", async () => {
    const smooth = [(t) => t, (t) => Math.exp(t / 40), (t) => Math.tanh(t / 20 - 4)].map((f) =>
      series(range(200), f, 0),
    );
    for (const data of [...smooth, series(range(9), (t) => wave(t, 3))])
      expect(await periodsIn(inlineFederation([data]))).toEqual([]);
  });
});

describe("a periodic term without a period", () => {
  const shards = split(series(range(300), (t) => wave(t, 23) + 0.5 * wave(t, 6.1)));
  const deviation = Math.sqrt((300 ** 2 - 1) / 12);

  async function start(options, { site = {}, refuses = false, limits = [] } = {}) {
    const inline = inlineFederation(shards);
    const [notices, asked] = [[], new Set()];
    const nodes = {
      shards: async () => (await inline.shards()).map((shard) => ({ ...shard, ...site })),
      async sum(query) {
        asked.add(query.kind);
        if (refuses && query.kind === "periodogram") throw new GaussipError("refused", "Not here.");
        return inline.sum(query);
      },
    };
    const job = parseJob({ target: "y", kernel: "periodic(x)", ...options });
    const { kernel } = (await survey(job, nodes, (notice) => notices.push(notice))).kernelAt(1, limits);
    return {
      periods: leaves(kernel).map(({ values }) => values.period[0]),
      notices,
      hasAsked: asked.has("periodogram"),
    };
  }
  const near = (...periods) => periods.map((period) => expect.closeTo(period, 0.5));

  test("is fitted to the right one", async () => {
    const { model } = await trainInline(inlineFederation(shards), { kernel: "periodic(x)", inducing: 12, steps: 8 });
    expect(model.spec.kernel.values.period).toEqual(near(23));
  });

  test("takes a peak that no other term has, and that the sites allow", async () => {
    expect((await start({ kernel: "periodic(x) + periodic(x)" })).periods).toEqual(near(23, 6.1));
    expect((await start({ kernel: "periodic(x) + periodic(x, period=23)" })).periods).toEqual(near(6.1, 23));
    expect((await start({}, { limits: [{ column: "x", least: 0, most: 10 }] })).periods).toEqual(near(6.1));
  });

  test.each([{ steps: 0 }, { fix: ["kernel"] }])("asks for nothing with %o", async (options) => {
    expect(await start(options)).toEqual({ periods: near(deviation), notices: [], hasAsked: false });
  });

  test("starts at the input's spread, with one notice, where there is no periodogram", async () => {
    const without = { periods: near(deviation), notices: [expect.stringContaining("period=")] };
    const site = { allows: { queries: ["moments"], minRows: 0 } };
    expect(await start({}, { site })).toEqual({ ...without, hasAsked: false });
    expect(await start({}, { refuses: true })).toEqual({ ...without, hasAsked: true });

    const notices = [];
    const bounds = { x: [0, 300], y: [-3, 3] };
    const job = parseJob({ target: "y", kernel: "rbf * periodic", basis: "lattice", bounds });
    declaredScales(job, inlineHost(shards).shards, (notice) => notices.push(notice));
    expect(notices).toEqual(without.notices);
  });
});
