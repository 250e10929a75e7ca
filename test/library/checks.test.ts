import { existsSync } from "node:fs";
import { describe, expect, it } from "vitest";
import * as gaussip from "../../index.ts";
import { calls } from "../../options/calls.ts";
import { csvOf, range, scratch } from "../support/data.ts";

const { fit, startCoordinator, startNode, startRelay, startStream, summarize, listMembers } = gaussip;
const file = scratch();
const x = range(20).map((i) => i / 4);
const data = { x, y: x.map(Math.sin) };
const job = { target: "y", basis: "spline", features: 8, bounds: "x=0:10,y=-1:1", steps: 0, threads: 1 };
const { model } = await fit({ ...job, data });
const refusal = (pattern) => ({ name: "GaussipError", code: "input", message: expect.stringMatching(pattern) });

/** Every public call, with sound arguments before its options. */
const callers = {
  ...{ fit, startCoordinator, startNode, startRelay, startStream, summarize, listMembers },
  ...Object.fromEntries(
    ["predict", "evaluate", "joint"].map((name) => [name, (options) => model[name](data, options)]),
  ),
  merge: (options) => gaussip.merge(["a.gps"], options),
  update: (options) => gaussip.update(model, options),
  loadModel: (options) => gaussip.loadModel("a.gp", options),
  serve: (options) => gaussip.serve(model, options),
  invite: (options) => gaussip.invite("north", options),
  revokeMember: (options) => gaussip.revokeMember("north", options),
  withdrawMember: (options) => gaussip.withdrawMember("north", options),
  predictCsv: (options) => model.predictCsv(data, options).next(),
  report: (options) => model.report(options),
  disclosure: (options) => model.disclosure(options),
  readAudit: (options) => gaussip.readAudit("audit.jsonl", options),
  grid: async (options) => model.grid("x", options),
};

it("tries every public call", () => {
  const methods = Object.getOwnPropertyNames(Object.getPrototypeOf(model));
  const optionless = ["GaussipError", "constructor", "inspect", "save"];
  expect([...Object.keys(callers), ...optionless].sort()).toEqual([...Object.keys(gaussip), ...methods].sort());
});

describe.each(Object.entries(callers))("%s", (name, call) => {
  const keys = Object.keys(calls[name]);

  it("refuses a mistyped key, and says which was meant", async () => {
    for (const key of keys.filter(({ length }) => length > 4)) {
      const typo = key.replace(/[A-Z]|$/, (letter) => (letter ? `_${letter.toLowerCase()}` : "x"));
      await expect(call({ [typo]: 1 })).rejects.toMatchObject(
        refusal(`^${name} has no option "${typo}". Did you mean "${key}"`),
      );
    }
  });

  it("refuses a value of the wrong type for each option", async () => {
    for (const key of keys) {
      const flag = key.replace(/[A-Z]/g, (letter) => `-${letter.toLowerCase()}`);
      for (const value of [Symbol(), null, [[null]], new Date(0)]) {
        await expect(call({ [key]: value }), key).rejects.toMatchObject(refusal(`^(--${flag}|${key}) `));
      }
    }
  });

  it("refuses options that are no object", async () => {
    for (const options of ["data.csv", null, [1]])
      await expect(call(options)).rejects.toMatchObject(refusal("as an object"));
  });
});

it.each([
  [() => fit({ ...job, data, listen: "ws://127.0.0.1:0" }), /It belongs to startCoordinator, startNode/],
  [() => model.predict(data, { target: "y" }), /It belongs to fit/],
  [() => gaussip.merge([], { zzzzzz: 1 }), /Its options are onEvent, out, signal, threads/],
  [() => fit({ ...job, data, maxRows: 5 }), /--max-rows goes with --http/],
  [() => fit(), /--target must name/],
  [() => listMembers(), /--state must be a path/],
  [() => gaussip.invite(5, { state: file("hub"), url: "wss://gp.test:1" }), /A site's name/],
  [() => gaussip.loadModel(new URL("file:///a.gp")), /must be a path/],
  [() => gaussip.merge("a.gps"), /must be a list/],
  [() => gaussip.merge([model]), /no summary/],
  [() => gaussip.update({ model }, { data }), /no model/],
  [() => gaussip.serve("a.gp"), /no model/],
  [() => model.predict([{ x: 1 }]), /columns by name such as/],
  [() => model.evaluate(), /columns by name such as/],
  [() => model.save(), /must be a path/],
  [async () => model.grid(["x"]), /must be text/],
])("refuses %s", async (call, message) => {
  await expect(call()).rejects.toMatchObject(refusal(message));
});

it("takes a flag's text, and passes over what is undefined", async () => {
  const rows = file("rows.txt", csvOf({ ...data, y: data.y.with(3, -999) }).replaceAll(",", "|"));
  const options = { delimiter: "pipe", missing: "-999", memory: "2GB", inputs: "x", listen: undefined };
  expect((await fit({ ...job, ...options, target: ["y"], data: rows })).rows).toBe(19);
});

it("writes to `out`, and finds out first whether it can", async () => {
  await summarize({ ...job, data, out: file("site.gps") });
  await gaussip.merge([file("site.gps")], { out: file("merged.gp") });
  await gaussip.update(file("merged.gp"), { data: { x: [7], y: [0.5] }, threads: 1, out: file("updated.gp") });
  expect((await gaussip.loadModel(file("updated.gp"))).inspect().rows).toBe(21);
  const onEvent = () => expect.unreachable("The fit began.");
  await expect(fit({ ...job, data, onEvent, out: file("absent/model.gp") })).rejects.toMatchObject(refusal(/absent/));
  expect(existsSync(file("absent"))).toBe(false);
});

it("gives a description that is the caller's to change", () => {
  const before = JSON.stringify(model.inspect());
  model.inspect().inputs[0].name = "other";
  expect(JSON.stringify(model.inspect())).toBe(before);
});

it("stops serving when the signal aborts", async () => {
  const stop = new AbortController();
  const { url, close } = await gaussip.serve(model, { http: 0, threads: 1, signal: stop.signal });
  expect((await fetch(`${url}/healthz`)).status).toBe(200);
  stop.abort();
  await expect
    .poll(() =>
      fetch(`${url}/healthz`).then(
        () => "up",
        () => "down",
      ),
    )
    .toBe("down");
  await close();
});
