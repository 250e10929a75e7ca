import { afterAll, describe, expect, it } from "vitest";
import { serve } from "../../library/http.ts";
import { dataOf } from "../../library/model.ts";
import { serveLive } from "../../web/serve.ts";
import { gaussip } from "../network/processes.ts";
import { columnsOf, range, sample, scratch } from "../support/data.ts";
import { awkward, classifierOf, mixedModel, modelOf, one, post, send, sheetOf } from "./support.ts";

const file = scratch();
const model = await modelOf(columnsOf(sample(100, 1)));
const token = "correct-horse-battery-staple";
const rows = [
  { a: 0.5, b: 31, c: -2 },
  { a: -1, b: 25, c: -1.8 },
];
const columns = { a: [0.5, -1], b: [31, 25], c: [-2, -1.8] };
const csv = { "content-type": "text/csv" };

const servers = [];
afterAll(() => Promise.all(servers.map((server) => server.close())));
async function start(served, options = {}) {
  servers.push(await serve(served, { ...one, http: 0, ...options }));
  return servers.at(-1).url;
}
const url = await start(model, { maxRows: 50, maxBody: 2000 });

describe("POST /predict", async () => {
  const expected = await model.predict(columns, one);
  const asRow = (i) => Object.fromEntries(Object.entries(expected).map(([name, values]) => [name, values[i]]));

  it.each([[rows], [{ rows }], [columns]])("answers %j as the library does", async (body) => {
    expect(await (await post(url, body)).json()).toEqual({ predictions: [asRow(0), asRow(1)], notices: [] });
  });

  it("takes one row, and gives null for a row that lacks an input", async () => {
    expect((await (await post(url, rows[0])).json()).predictions[0].mean).toBeCloseTo(expected.mean[0], 12);
    const { predictions, notices } = await (await post(url, [rows[0], { a: 1, b: 2 }])).json();
    expect([predictions[1].mean, notices]).toEqual([null, [expect.stringContaining("lack an input")]]);
  });

  it("takes CSV as a spreadsheet saves it, and returns no formula", async () => {
    const response = await post(url, "\ufeffC;note;a;b\r\n-2;=1+1;0.5;31\r\n-1.8;;-1;25\r\n", csv);
    expect(response.headers.get("content-type")).toMatch(/^text\/csv/);
    const [header, first, , end] = (await response.text()).split("\n");
    expect([header, end]).toEqual(["C,note,a,b,mean,sd,sd_latent,lower95,upper95", ""]);
    expect(first).toBe(`-2,'=1+1,0.5,31,${Object.values(asRow(0))}`);
  });

  it("answers in the format that Accept names", async () => {
    expect(await (await post(url, rows, { accept: "text/csv" })).text()).toMatch(/^a,b,c,mean/);
    const answer = await post(url, "a,b,c\n0.5,31,-2\n-1,25,-1.8", { ...csv, accept: "application/json" });
    expect((await answer.json()).predictions).toEqual([asRow(0), asRow(1)]);
  });

  it.each([
    ["{", {}, 400, /not JSON/],
    ['"rows.csv"', {}, 400, /Send rows as/],
    [[], {}, 400, /no rows/],
    [[{ a: 1, b: 2, cc: 3 }], {}, 400, /no column "c"/],
    [[{ a: "tall", b: 2, c: 3 }], {}, 400, /"a"/],
    [[{ a: [1], b: 2, c: 3 }], {}, 400, /single value/],
    [{ a: [1, 2], b: [1], c: [1] }, {}, 400, /differ in length/],
    ["a,b,c\n1,2\n", csv, 400, /Row 1 .* 2 cells/],
    ["a,a,b,c\n1,2,3,4\n", csv, 400, /twice/],
    ['a,b,c\n"1,2,3\n', csv, 400, /quote/],
    [`a,b,c\n${"1,2,3\n".repeat(51)}`, csv, 413, /--max-rows/],
    [{ a: range(51), b: range(51), c: range(51) }, {}, 413, /--max-rows/],
    [range(40).map((i) => ({ [i]: 1 })), {}, 413, /different keys/],
    [" ".repeat(2001), {}, 413, /--max-body/],
    [rows, { "content-type": "text/plain" }, 415, /Content-Type/],
  ])("refuses bad request %#, and names the cause", async (body, headers, status, message) => {
    const response = await post(url, body, headers);
    expect([response.status, await response.json()]).toEqual([status, { error: expect.stringMatching(message) }]);
  });

  it("limits a body of no stated length, and frees what refused bodies held", async () => {
    const pieces = range(5).map(() => " ".repeat(500));
    for (const _ of range(10)) {
      expect((await send(`${url}/predict`, { method: "POST", headers: csv, pieces })).status).toBe(413);
    }
    const answers = await Promise.all(range(20).map(() => post(url, rows)));
    expect(answers.map(({ status }) => status)).toEqual(range(20).fill(200));
  });

  it("gives labels as text", async () => {
    const { x, y } = sample(80, 2);
    const labelled = await classifierOf(
      { ...columnsOf({ x }), y: y.map((value) => Number(value > 4)) },
      { likelihood: "bernoulli", steps: 1 },
    );
    const { predictions } = await (await post(await start(labelled), [rows[0], { a: 1 }])).json();
    expect(predictions).toEqual([
      { probability: expect.toSatisfy((chance) => chance > 0.5), label: "1" },
      { probability: null, label: null },
    ]);
  });
});

it("describes itself with examples that work", async () => {
  const at = await start((await mixedModel()).model);
  const { paths, components } = await (await fetch(`${at}/openapi.json`)).json();
  expect(components.schemas.Row.required.toSorted()).toEqual(["kind", "lat", "lon", "when"]);
  for (const [type, { example }] of Object.entries(paths["/predict"].post.requestBody.content)) {
    const { predictions } = await (
      await post(at, example, { "content-type": type, accept: "application/json" })
    ).json();
    expect(Object.keys(predictions[0])).toEqual(components.schemas.Prediction.required);
    expect(predictions[0].sd).toBeGreaterThan(0);
  }
  expect(sheetOf(await (await fetch(at)).text()).figure("POST /predict").entries[0][1]).toContain(`${at}/predict`);
});

it("serves with the nodes' rows, and without them tells each client what it misses", async () => {
  const data = columnsOf(sample(100, 1));
  const local = await modelOf(data, { method: "neighbors", neighbors: 5, inducing: 4, steps: 1 });
  const [sharp, blunt] = [await start(local, { data }), await start(local)];
  const { predictions, notices } = await (await post(sharp, rows)).json();
  expect([predictions[1].mean, notices]).toEqual([(await local.predict(columns, { ...one, data })).mean[1], []]);
  expect((await (await post(blunt, rows)).json()).notices).toEqual([expect.stringContaining("global part")]);
});

it("names the routes and methods, and counts requests", async () => {
  expect(await send(`${url}/nothing`)).toEqual({ status: 404, text: expect.stringContaining("/predict") });
  expect((await send(`${url}/predict`)).status).toBe(405);
  await post(url, rows);
  expect((await send(`${url}/metrics`)).text).toMatch(/^gaussip_predict_seconds_count\{code="200"\} [1-9]/m);
});

describe("access", () => {
  it.each([
    ["localhost:9", 200],
    ["[::1]:9", 200],
    ["127.0.0.1", 200],
    ["example.com", 403],
    ["127.0.0.1.example.com", 403],
    ["localhost@example.com", 403],
  ])("without a token, Host %s gets %i", async (host, status) => {
    expect((await send(`${url}/healthz`, { headers: { host } })).status).toBe(status);
  });

  it("with a token, asks for it everywhere but /healthz", async () => {
    const at = await start(model, { httpTokenFile: file("token", `${token}\n`) });
    for (const path of ["/", "/metrics", "/openapi.json", "/nothing"]) expect((await send(at + path)).status).toBe(401);
    expect((await send(`${at}/healthz`)).status).toBe(200);
    expect((await post(at, rows, { authorization: `Bearer ${token}x` })).status).toBe(401);
    expect((await post(at, rows, { authorization: `Bearer ${token}` })).status).toBe(200);
    expect((await send(at, { auth: `anyone:${token}`, headers: { host: "models.example.com" } })).status).toBe(200);
  });

  it.each([
    [{ http: "0.0.0.0:0" }, /needs a token/],
    [{ http: "[::]:0" }, /needs a token/],
    [{ httpToken: "short" }, /at least 16/],
    [{ httpTokenFile: file("empty", "") }, /at least 16/],
    [{ http: "70000" }, /HOST:PORT/],
    [{ maxRows: 0 }, /--max-rows/],
  ])("does not start with %j", async (options, message) => {
    await expect(start(model, options)).rejects.toThrow(message);
  });

  it("says when the port is taken", async () => {
    await expect(start(model, { http: new URL(url).port })).rejects.toThrow(/port is in use/);
  });
});

it("follows a model that changes, and keeps names as text in the metrics", async ({ onTestFinished }) => {
  let current = dataOf(model);
  let isReady = false;
  const live = await serveLive(() => (isReady ? current : undefined), { ...one, http: 0 });
  onTestFinished(() => live.close("finished", ""));
  const mean = async () => (await (await post(live.url, rows)).json()).predictions[0].mean;
  expect((await post(live.url, rows)).status).toBe(503);
  expect(await (await fetch(`${live.url}/healthz`)).json()).toEqual({ status: "ok", model: false });
  isReady = true;
  const before = await mean();
  const data = sample(100, 1);
  current = dataOf(await modelOf(columnsOf({ x: data.x, y: data.y.map((y) => y + 100) })));
  expect((await mean()) - before).toBeCloseTo(100, 3);

  live.note({ event: "reply", child: `${awkward}\n`, shards: ["s"], round: 1, rows: 7, seconds: 0.5, bytes: 80 });
  expect((await send(`${live.url}/metrics`)).text).toContain(
    'gaussip_node_rows{node="=</script><img src=x>\\"\\\\\\n"} 7\n',
  );
});

it("runs as a command until it is told to stop", async (context) => {
  await model.save(file("model.gp"));
  const command = gaussip(context, "serve", file("model.gp"), "--http", 0, "--threads", 1, "--max-body", "1kB");
  const { url: at } = await command.event({ event: "serving" });
  expect([(await post(at, rows)).status, (await post(at, " ".repeat(1001))).status]).toEqual([200, 413]);
  command.kill("SIGTERM");
  expect((await command.exit).status).toBe(0);
});
