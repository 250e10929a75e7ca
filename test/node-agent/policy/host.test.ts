import { isDeepStrictEqual } from "node:util";
import { describe, expect, test } from "vitest";
import { sitePolicyFrom } from "../../../io/host.ts";
import { checkCohort, GuardedHost, parseSitePolicy, secureRules } from "../../../node-agent/policy/index.ts";
import { SigningKey } from "../../../protocol/identity/keys.ts";
import { inputError } from "../../../shared/errors.ts";
import { leaves } from "../../../shared/kernels/spec.ts";
import { packLevels, unpackLevels } from "../../../shared/queries/levels.ts";
import { LocalFederation } from "../../../training/in-process.ts";
import { columnsOf, range, sample, scratch } from "../../support/data.ts";
import { answerInline, prepare, trainInline } from "../../support/inline.ts";

const rows = { ...columnsOf(sample(200, 1)), ward: range(200).map((i) => i % 3) };
const labels = new Map(Object.entries({ flu: 120, cold: 60, gout: 18, rare: 2 }));

function guarded(rules, columns = rows) {
  const shards = [
    { id: "site", fingerprint: "f", columns: Object.keys(columns).map((name) => ({ name, kind: "number" })) },
  ];
  const answer = async (_shard, query) =>
    query.kind === "levels" ? packLevels(query, labels) : answerInline(columns, query);
  return new GuardedHost({ shards, answer }, parseSitePolicy(rules));
}

const job = { inputs: "a,b,c", inducing: 8 };
const summaryOf = async (options = {}) => ({
  kind: "summary",
  spec: (await prepare([rows], { ...job, ...options })).spec,
  fraction: 1,
  whitenTiles: true,
});
const summary = await summaryOf();
const { frame } = summary.spec;
const levels = { kind: "levels", column: "ward", salt: 0 };

test.each([
  ["columns", { columns: "a,b,y" }, { columns: "A, b, c, y" }, summary],
  ["columns", { columns: "a", queries: "levels" }, { columns: "ward", queries: "levels" }, levels],
  ["min-rows", { minRows: 201 }, { minRows: 200 }, summary],
  ["min-rows", { minRows: 3 }, { minRows: 2 }, { ...summary, fraction: 0.01 }],
  ["min-rows", { minRows: 201, queries: "levels" }, { minRows: 200, queries: "levels" }, levels],
  ["queries", { queries: "moments" }, {}, summary],
  ["queries", {}, { queries: "levels" }, levels],
  [
    "queries",
    {},
    { queries: "prediction" },
    { kind: "prediction", spec: summary.spec, count: 1, points: new Float64Array(3), neighbors: 3 },
  ],
  ["kernels", { kernels: "rbf" }, { kernels: "rbf,linear" }, await summaryOf({ kernel: "rbf + linear" })],
  ["methods", { methods: "fitc" }, { methods: "vfe" }, summary],
  [
    "min-lengthscale",
    { minLengthscale: { b: 0.11 } },
    { minLengthscale: { b: 0.1 } },
    await summaryOf({ kernel: "rbf(lengthscale=0.1)" }),
  ],
  [
    "min-lengthscale",
    { minLengthscale: 0.6 },
    { minLengthscale: 0.5 },
    await summaryOf({ kernel: "matern12(lengthscale=1) * matern12(lengthscale=1)" }),
  ],
  [
    "min-lengthscale",
    { minLengthscale: 0.1 },
    { minLengthscale: 0.001 },
    await summaryOf({ kernel: "periodic(period=9, lengthscale=0.01)" }),
  ],
  [
    "max-lengthscale",
    { maxLengthscale: 9 },
    { maxLengthscale: 10 },
    await summaryOf({ kernel: "rbf(lengthscale=10)" }),
  ],
  ["min-scale", { minScale: { b: 6 } }, { minScale: { b: 4 } }, summary],
  ["max-scale", { maxScale: { y: 1 } }, { maxScale: { y: 9 } }, summary],
  ["max-inducing", { maxInducing: 7 }, { maxInducing: 8 }, summary],
  ["max-rounds", { maxRounds: 0 }, { maxRounds: 1 }, summary],
  ["require-secure", { requireSecure: true }, { requireSecure: false }, summary],
])("%s refuses at %j, by name, and answers at %j", async (rule, strict, lenient, query) => {
  const refusal = { code: "refused", publicMessage: expect.stringContaining(`policy (${rule})`) };
  await expect(guarded(strict).answer("site", query)).rejects.toMatchObject(refusal);
  const unguarded = query.kind === "levels" ? packLevels(query, labels) : answerInline(rows, query);
  expect(isDeepStrictEqual(await guarded(lenient).answer("site", query), unguarded)).toBe(true);
});

test("a kind of query that the policy does not know is closed", async () => {
  await expect(guarded({}).answer("site", { kind: "rows", frame })).rejects.toThrow(/does not answer "rows"/);
});

test("min-rows holds where the reply covers fewer rows than the frame", async () => {
  const { spec } = await prepare([rows], { inputs: "a", basis: "spline", features: 8, bounds: "a=0:0.1" });
  const query = { kind: "statistics", frame: spec.frame, mean: spec.mean, basis: spec.basis };
  await expect(guarded({ minRows: 100 }).answer("site", query)).rejects.toThrow(/min-rows/);
  await guarded({ minRows: 1 }).answer("site", query);
});

test("a masked answer meets require-secure", async () => {
  await guarded({ requireSecure: true }).answer("site", summary, undefined, { sites: ["site", "b"] });
});

test("a refusal does not tell the coordinator how few rows there are", async () => {
  const error = await guarded({ minRows: 500 })
    .answer("site", summary)
    .catch((refusal) => refusal);
  expect([error.message.includes("200"), error.publicMessage.includes("200")]).toEqual([true, false]);
});

test("closed columns are not even named, and a misspelled one is an error", () => {
  expect(guarded({ columns: "y,a" }).shards[0].columns.map(({ name }) => name)).toEqual(["a", "y"]);
  expect(() => guarded({ columns: "wadr" })).toThrow(/Did you mean "ward"/);
  expect(() => guarded({ minLengthscale: { wadr: 1 } })).toThrow(/min-lengthscale names "wadr"/);
  expect(() => guarded({ minScale: 2, maxScale: { a: 1 } })).toThrow(/exceeds its max-scale for "a"/);
});

test("an error in reading does not tell of closed columns either", async () => {
  const answer = () => Promise.reject(inputError('b.csv has no column "a". Its columns are "ward".'));
  const host = new GuardedHost({ shards: guarded({}).shards, answer }, parseSitePolicy({ columns: "a,b,c,y" }));
  const { message, publicMessage } = await host.answer("site", summary).catch((error) => error);
  expect([message.includes("ward"), publicMessage.includes("ward")]).toEqual([true, false]);
});

describe("min-cell-rows", () => {
  const line = {
    inputs: [{ name: "x", kind: "number", center: [0], scale: 1 }],
    targets: [{ name: "y", center: 0, scale: 1 }],
  };
  async function countsOf(...groups) {
    const x = groups.flatMap(([count, spread], cell) =>
      range(count).map((i) => 10 * cell + 0.3 + (spread * i) / count),
    );
    const centers = Float64Array.from(groups, (_, cell) => 10 * cell);
    const query = { kind: "cells", frame: line, fraction: 1, count: groups.length, centers };
    const reply = [...(await guarded({ minCellRows: 5 }, { x, y: x }).answer("site", query))];
    const counts = reply.slice(0, groups.length);
    expect(reply.map((value) => value === 0)).toEqual([...counts, ...counts, ...counts].map((count) => count === 0));
    return counts;
  }

  test("holds back small cells and those at one place, and more where subtraction would restore them", async () => {
    expect(await countsOf([5, 1], [30, 1])).toEqual([5, 30]);
    expect(await countsOf([3, 1], [4, 1], [9, 1])).toEqual([0, 0, 9]);
    expect(await countsOf([1, 1], [30, 1], [9, 1])).toEqual([0, 30, 0]);
    expect(await countsOf([50, 0], [30, 1], [9, 1])).toEqual([0, 30, 0]);
  });

  test("holds back rare labels, and the counts of the others", async () => {
    const reply = await guarded({ minCellRows: 5, queries: "levels" }).answer("site", levels);
    expect(Object.fromEntries(unpackLevels(levels, reply))).toEqual({ flu: 5, cold: 5, gout: 5 });
  });

  test.each([20, 1000])("at %i still gives all the inducing points, and as good a fit", async (minCellRows) => {
    const fit = async (rules) =>
      (await trainInline(new LocalFederation(guarded(rules), 1), { ...job, inducing: 24, steps: 40 })).model;
    const [open, held] = [await fit({}), await fit({ minCellRows })];
    expect(held.spec.basis.size).toBe(24);
    expect(held.training.objective / 200).toBeGreaterThan(open.training.objective / 200 - 0.05);
  });
});

test("training keeps within a site's lengthscales, and is refused if the job insists on others", async () => {
  const fit = (rules, kernel) => trainInline(new LocalFederation(guarded(rules), 1), { ...job, steps: 25, kernel });
  const lengthscales = async (rules) => leaves((await fit(rules, "rbf")).model.spec.kernel)[0].values.lengthscale;
  const [a, b] = await lengthscales({});
  const limited = await lengthscales({ minLengthscale: { a: 2 * a }, maxLengthscale: { b: b / 10 } });
  expect([limited[0] / a, limited[1] / b]).toEqual([expect.closeTo(2, 6), expect.closeTo(0.1, 6)]);
  await expect(fit({ minLengthscale: 0.1 }, "rbf(lengthscale=1e-6)")).rejects.toThrow(/min-lengthscale/);
});

test("the cohort must be large enough, and on the roster", () => {
  const [own, other] = [SigningKey.fromSeed(), SigningKey.fromSeed()];
  const policy = parseSitePolicy({ minCohort: 2, roster: { b: other.publicKey.fingerprint } });
  checkCohort(policy, "a", ["a", "b"]);
  expect(() => checkCohort(policy, "a", ["a", "a"])).toThrow(/\(min-cohort\)/);
  expect(() => checkCohort(policy, "a", ["a", "b", "constructor"])).toThrow(/\(roster\).*constructor/);
  const { roster, allowsDrop } = secureRules(policy, "a", own);
  const message = Buffer.from("keys");
  const signature = secureRules(undefined, "b", other).sign(message);
  expect([roster.sites, allowsDrop]).toEqual([["b"], false]);
  expect(["b", "a", "c"].map((site) => roster.verify(site, message, signature))).toEqual([true, false, false]);
});

describe("a policy file", () => {
  const file = scratch();
  const read = (text) => sitePolicyFrom({ policy: file("policy.yaml", text) });

  test("reads the same however it is spelled and saved", async () => {
    const expected = parseSitePolicy({ columns: ["a", "2020"], minRows: 50, replicate: true });
    const text = "columns: [a, 2020]\r\nMin_Rows: '50'\r\nreplicate: Yes\r\n";
    for (const content of [
      text,
      text.replaceAll("\r\n", " # note\r"),
      ["```yaml", text.replaceAll(": ", ":\u00a0"), "```"].join("\n"),
      Buffer.from(`\ufeff${text}`, "utf16le"),
      '{"columns":"a,2020","minRows":50,"replicate":true}',
    ]) {
      expect(await read(content)).toEqual(expected);
    }
  });

  test.each([
    ["min-row: 5", /unknown rule "min-row". Did you mean "min-rows"/],
    ["min-rows: 5\nminRows: 1", /twice/],
    ["columns:", /columns has no value/],
    [Buffer.from("min-rows: 5\ncolumns: [größe]", "latin1"), /line 2 is not UTF-8/],
    ["min-rows: 1,000", /min-rows must be a whole number/],
    ["require-secure: maybe", /require-secure must be true or false/],
    ["queries: [sumary]", /Did you mean "summary"/],
    ["roster: {b: 1234}", /roster for "b"/],
    ["min-rows: 5\n---\ncolumns: [a]", /Cannot read/],
    ["", /holds no rule/],
  ])("%j is an error, and opens nothing", (text, message) => expect(read(text)).rejects.toThrow(message));
});
