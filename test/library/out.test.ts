import { mkdirSync, readFileSync, symlinkSync } from "node:fs";
import { expect, test } from "vitest";
import { fit, merge, startNode, startStream, summarize, update } from "../../index.ts";
import { csvOf, range, scratch } from "../support/data.ts";

const file = scratch();
const x = range(20).map((i) => i / 4);
const columns = { x, y: x.map(Math.sin) };
mkdirSync(file("rows"));
const [rows, model, summary] = [file("rows/a.csv", csvOf(columns)), file("model.gp"), file("a.gps")];
symlinkSync(rows, file("link"));
const job = { target: "y", basis: "spline", features: 8, bounds: "x=0:10,y=-1:1", steps: 0, threads: 1 };
const member = { ...job, name: "a", listen: "ws://127.0.0.1:0" };
await fit({ ...job, data: rows, out: model });
await summarize({ ...job, data: rows, out: summary });

test.each([
  ["a fit's rows", rows, (out) => fit({ ...job, data: rows, out })],
  ["a file of a folder", rows, (out) => fit({ ...job, data: [columns, file("rows")], out })],
  ["rows under another name", file("link"), (out) => fit({ ...job, data: file("rows/*.csv"), out })],
  ["a summary's model", model, (out) => summarize({ data: rows, model, out })],
  ["a summary that is merged", summary, (out) => merge([summary], { out })],
  ["an update's rows", rows, (out) => update(model, { data: rows, out })],
  ["a node's rows", rows, (out) => startNode({ ...member, nodes: 1, data: rows, out })],
  ["a token's file", file("token", "x".repeat(32)), (out) => fit({ ...job, data: rows, httpTokenFile: out, out })],
  ["a stream's log", rows, (out) => startStream({ ...member, follow: rows, out })],
])("`out` does not replace %s", async (_, out, call) => {
  const before = readFileSync(out);
  await expect(call(out)).rejects.toMatchObject({ code: "input", message: expect.stringMatching(/is an input/) });
  expect(readFileSync(out)).toEqual(before);
});

test("`out` replaces an earlier model, even beside the rows", async () => {
  const out = file("rows/model.gp", "old");
  await fit({ ...job, data: file("rows"), out });
  expect(readFileSync(out, "latin1")).toMatch(/^GAUSSIPm/);
});
