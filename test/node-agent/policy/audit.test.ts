import { createHash } from "node:crypto";
import { appendFileSync, readFileSync, renameSync, rmSync, utimesSync, writeFileSync } from "node:fs";
import { describe, expect, it } from "vitest";
import { readAudit, summarize } from "../../../index.ts";
import { Audit } from "../../../node-agent/policy/index.ts";
import { engines } from "../../../shared/engines/index.ts";
import { kindNamed, queryNames } from "../../../shared/queries/index.ts";
import { columnsOf, range, sample, scratch } from "../../support/data.ts";

const file = scratch();
let files = 0;
const fresh = (content = undefined) => file(`${files++}`, content);
const firstRelease = readFileSync(new URL("../../fixtures/formats/1/audit.jsonl", import.meta.url), "utf8");
const linesOf = (path) => readFileSync(path, "utf8").trimEnd().split("\n");
const textOf = (lines) => `${lines.join("\n")}\n`;
const faultsIn = async (...asked) => (await readAudit(...asked)).chain.faults.map(({ line }) => line);

/** One run, which records these entries, or so many answers. */
async function write(path, entries, state = undefined) {
  const audit = await Audit.open(path, { state, name: "north" });
  const answer = (i) => ({ kind: "part", to: ["hub"], round: `1.${i}`, query: "moments", bytes: 100 });
  for (const entry of Array.isArray(entries) ? entries : range(entries).map(answer)) audit.record(entry);
  audit.close();
  return path;
}

describe("the chain", () => {
  it("is as docs/audit.md describes it, across a restart", async () => {
    const path = await write(await write(fresh(), 3), 2);
    let head = "";
    for (const line of linesOf(path)) {
      head = createHash("sha256")
        .update(head + line.slice(0, line.indexOf(',"chain"')))
        .digest("hex");
      expect(JSON.parse(line).chain).toBe(head);
    }
    expect((await readAudit(path)).chain).toMatchObject({ intact: true, lines: 5, unchained: 0, head });
  });

  it.each([
    ["an edit", (lines) => lines.with(2, lines[2].replace("100", "10")), 3],
    ["an edit of the last line", (lines) => lines.with(5, lines[5].replace("hub", "hob")), 6],
    ["a removal", (lines) => lines.toSpliced(2, 1), 3],
    ["a removal of the first line", (lines) => lines.slice(1), 1],
    ["a repeated line", (lines) => lines.toSpliced(2, 0, lines[1]), 3],
    ["a swap", (lines) => lines.with(2, lines[3]).with(3, lines[2]), 3],
    ["a line with no hash", (lines) => lines.toSpliced(2, 0, firstRelease.split("\n")[0]), 3],
    ["a hash that was taken off", (lines) => lines.with(5, lines[5].replace(/,"chain".*/, "}")), 6],
    ["every hash taken off", (lines) => lines.map((line) => line.replace(/,"chain".*/, "}")), 1],
    ["a line put first", (lines) => [firstRelease.split("\n")[0], ...lines], 2],
    ["a line made to look torn", (lines) => lines.with(2, lines[2].slice(0, 50)), 3],
    ["words at the end", (lines) => [...lines, "all is well"], 7],
  ])("shows %s, also after more is appended", async (_what, change, line) => {
    const path = fresh(textOf(change(linesOf(await write(fresh(), 6)))));
    expect((await faultsIn(path))[0]).toBe(line);
    expect((await faultsIn(await write(path, 1)))[0]).toBe(line);
  });

  it("is not broken by line ends, a byte-order mark or a blank line", async () => {
    const path = fresh(`\ufeff${linesOf(await write(fresh(), 3)).join("\r\n")}\r\n\r\n`);
    expect(await faultsIn(await write(path, 1))).toEqual([]);
  });

  it("survives a last line that is torn at any byte", async () => {
    const whole = readFileSync(await write(await write(fresh(), 1), 1), "utf8");
    const start = whole.indexOf("\n") + 1;
    for (const length of [start + 1, start + 60, whole.length - 30, whole.length - 2, whole.length - 1]) {
      const path = fresh(whole.slice(0, length));
      const notes = length < whole.length - 1 ? [expect.stringContaining("Line 2 is torn")] : [];
      expect((await readAudit(path)).chain).toMatchObject({ intact: true, notes });
      expect((await readAudit(await write(path, 2))).chain).toMatchObject({ intact: true, lines: 4, notes });
    }
  });

  it("shows a cut or a rewrite only to the state or a printed head", async () => {
    const state = fresh();
    const path = await write(fresh(), 5, state);
    const { head, confirmed } = (await readAudit(path, { state })).chain;
    const [lines, rewritten] = [linesOf(path), linesOf(await write(fresh(), 4))];
    expect(confirmed).toBe(5);
    for (const forged of [rewritten, lines.slice(0, 4)]) {
      writeFileSync(path, textOf(forged));
      for (const each of [path, fresh(textOf(forged))]) {
        expect([await faultsIn(each), await faultsIn(each, { state }), await faultsIn(each, { head })]).toEqual([
          [],
          [5],
          [5],
        ]);
      }
    }
    // A restart must not heal it.
    expect(await faultsIn(await write(path, 2, state))).toEqual([5]);
    expect((await readAudit(await write(fresh(textOf(lines)), 2), { head })).chain).toMatchObject({
      intact: true,
      confirmed: 5,
    });
  });

  it("shows a cut that was made while the node ran", async () => {
    const path = fresh();
    const audit = await Audit.open(path);
    for (const _ of range(3)) audit.record({ kind: "ended" });
    writeFileSync(path, textOf(linesOf(path).slice(0, 1)));
    audit.record({ kind: "ended" });
    audit.close();
    expect(await faultsIn(path)).toEqual([2]);
  });

  it("vouches for both files after one is moved away", async () => {
    const [state, path, moved] = [fresh(), fresh(), fresh()];
    renameSync(await write(path, 3, state), moved);
    await write(path, 2, state);
    const [old, young] = await Promise.all([moved, path].map(async (each) => (await readAudit(each, { state })).chain));
    expect(old).toMatchObject({ intact: true, confirmed: 3 });
    expect(young).toMatchObject({ intact: true, confirmed: 2, notes: [expect.stringContaining(old.head)] });
  });

  it("takes two writers in turn, and the lock of a dead one", async () => {
    const path = fresh();
    writeFileSync(`${path}.lock`, "");
    utimesSync(`${path}.lock`, 1, 1);
    const writers = await Promise.all(["north", "south"].map((name) => Audit.open(path, { name })));
    for (const i of range(6)) writers[i % 2].record({ kind: "ended", to: ["hub"], bytes: 1 + (i % 2) });
    for (const writer of writers) writer.close();
    const { chain, jobs } = await readAudit(path);
    expect([chain.intact, ...jobs.map(({ site, bytes }) => `${site} ${bytes}`)]).toEqual([true, "north 3", "south 6"]);
  });

  it("reads lines that are longer than what is read at once", async () => {
    const long = { kind: "offer", columns: range(30_000).map((i) => `é${i}`), bytes: 1 };
    expect((await readAudit(await write(await write(fresh(), [long]), [long]))).chain).toMatchObject({
      intact: true,
      lines: 2,
    });
  });
});

describe("the first release's file", () => {
  const recorded = firstRelease.trimEnd().split("\n").map(JSON.parse);

  it("is read, with its jobs told apart", async () => {
    const { jobs, chain, budget } = await readAudit(fresh(firstRelease.repeat(2)));
    expect(jobs.map(({ target, columns, askedBy }) => ({ target, columns, askedBy }))).toEqual(
      Array(2).fill({ target: "y", columns: ["a", "b", "y"], askedBy: ["coordinator"] }),
    );
    expect(jobs[0].bytes + jobs[1].bytes).toBe(2 * recorded.reduce((total, { bytes = 0 }) => total + bytes, 0));
    expect([chain.intact, chain.unchained, budget.left]).toEqual([true, 2 * recorded.length, undefined]);
  });

  it("is appended to, which covers its lines from then on", async () => {
    const path = await write(fresh(firstRelease), 2);
    const { jobs, chain } = await readAudit(path);
    expect([jobs.length, chain.intact, chain.unchained]).toEqual([2, true, recorded.length]);
    expect(await faultsIn(fresh(readFileSync(path, "utf8").replace("535", "53")))).toEqual([recorded.length + 1]);
  });

  it("does not pass its private releases off as free", async () => {
    const path = fresh(firstRelease.replace("moments", "release"));
    const { left, notes } = (await readAudit(path, { policy: { maxEpsilon: 3 } })).budget;
    expect([left, notes]).toEqual([undefined, [expect.stringContaining("Give --state")]]);
  });
});

describe("jobs", () => {
  const frameOf = (name) => ({ inputs: [], targets: [{ name, center: 0, scale: 1 }] });

  it("are described by the ask that the node answers, and not by a second one for that round", async () => {
    const path = fresh();
    const audit = await Audit.open(path);
    let hear = (_event) => {};
    const messenger = audit.watch({ listen: (listener) => (hear = listener), send() {} });
    messenger.listen(() => {});
    const [round, envelope] = [
      { term: 1, number: 1 },
      { job: "default", banner: { term: 1, leader: "hub/1" } },
    ];
    for (const target of ["secret", "harmless"]) {
      const query = { kind: "moments", frame: frameOf(target) };
      hear({ kind: "received", ...envelope, message: { kind: "ask", round, query, cohort: ["north"] } });
    }
    messenger.send([{ id: "relay/1" }], { ...envelope, message: { kind: "part", round, values: new Float64Array(1) } });
    audit.close();
    expect((await readAudit(path)).jobs).toMatchObject([
      { target: "secret", askedBy: ["hub"], sent: [{ to: ["relay"] }] },
    ]);
  });

  it("that this site led name it, and the columns in the model that it passed on", async () => {
    const ask = {
      kind: "ask",
      to: ["south"],
      leader: "north",
      round: "1.1",
      query: "summary",
      columns: ["y"],
      bytes: 9,
    };
    expect((await readAudit(await write(fresh(), [ask]))).jobs).toMatchObject([
      { askedBy: ["north"], columns: ["y"], sent: [{ kind: "model", to: ["south"] }] },
    ]);
  });

  it("go on under a leader that resumes, and start anew under one that does not", async () => {
    const part = (round, query, method = undefined) => ({
      kind: "part",
      round,
      query,
      method,
      target: ["y"],
      bytes: 1,
    });
    const entries = [
      part("1.1", "moments"),
      part("1.2", "summary", "vfe"),
      part("2.1", "summary", "vfe"),
      part("3.1", "moments"),
    ];
    expect((await readAudit(await write(fresh(), entries))).jobs.map(({ lines }) => lines)).toEqual([
      [1, 3],
      [4, 4],
    ]);
  });

  it("have words for every kind of query, and for one of a later release", async () => {
    const kinds = [...queryNames.map(kindNamed), ...engines.flatMap(({ queries }) => queries)];
    expect(kinds.filter(({ inWords }) => !inWords).map(({ name }) => name)).toEqual([]);
    const { jobs } = await readAudit(
      await write(fresh(), [{ kind: "part", query: "novel", reveals: "sums", bytes: 1 }]),
    );
    expect(jobs[0].sent[0].description).toBe('Sums over the rows ("novel")');
  });

  it("are listed up to a bound", async () => {
    const line = (run) => JSON.stringify({ version: 1, time: "", kind: "finish", run: String(run) });
    const { jobs, earlierJobs } = await readAudit(fresh(textOf(range(10_002).map(line))));
    expect([jobs.length, earlierJobs, jobs[0].lines]).toEqual([10_000, 2, [3, 3]]);
  });
});

it("keeps the budget right, with the state and without", async () => {
  const [audit, state, out, policy] = [fresh(), fresh(), fresh(), { maxEpsilon: 2, maxDelta: 1e-5 }];
  const job = {
    data: columnsOf(sample(30, 1), ["a"]),
    target: "y",
    basis: "quadrature",
    features: 4,
    bounds: "a=-3:3,y=0:8",
  };
  const release = (epsilon, more = { audit }) =>
    summarize({ ...job, epsilon, delta: 1e-6, state, policy, out, threads: 1, ...more });
  const left = async (options = {}) => (await readAudit(audit, options)).budget.left;
  await release(0.1, {});
  await release(0.7);
  await release(0.7);
  await expect(release(1.5)).rejects.toThrow("overdraw");
  expect([await left(), await left({ state })]).toEqual(Array(2).fill({ epsilon: 1.2, delta: 8e-6 }));

  const { jobs } = await readAudit(audit);
  expect(jobs.map(({ spent, bytes, refusals, outcome }) => [spent.epsilon, bytes, refusals.length, outcome])).toEqual([
    [0.7, readFileSync(out).length, 0, "finished"],
    [0, readFileSync(out).length, 0, "finished"],
    [0, 0, 1, "failed"],
  ]);
  expect(jobs[0]).toMatchObject({ kind: "summary file", target: "y", columns: ["a", "y"], privacy: { epsilon: 0.7 } });

  await release(0.2, {});
  expect((await left({ state })).epsilon).toBe(1);
  expect(await left({ state, policy: { maxEpsilon: 5 } })).toEqual({ epsilon: 4, delta: 0.000997 });
  rmSync(`${state}/privacy`, { recursive: true });
  expect((await readAudit(audit, { state })).budget).toMatchObject({
    left: { epsilon: 1.2 },
    notes: [expect.stringContaining("booked only ε = 0")],
  });
});

it("names what is wrong with its input", async () => {
  const path = await write(fresh(), 1);
  await expect(readAudit(fresh())).rejects.toThrow("Cannot read the audit file");
  await expect(readAudit(file())).rejects.toThrow("Cannot read the audit file");
  await expect(readAudit(fresh("a,b\n1,2\n"))).rejects.toThrow("holds no line of an audit file");
  await expect(readAudit(path, { state: fresh() })).rejects.toThrow("Cannot read the --state folder");
  await expect(readAudit(path, { head: "abc" })).rejects.toThrow("--head must be");
  appendFileSync(path, '{"version":2,"time":"","kind":"part"}\n');
  await expect(readAudit(path)).rejects.toThrow(/line 2, has the newer format 2/);
});
