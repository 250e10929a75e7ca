import { beforeAll, it, vi } from "vitest";
import { loadModel, serve, startCoordinator, startStream } from "../../index.ts";
import { federation } from "../identity/support.ts";
import { parse } from "../support/command-lines.ts";
import { csvOf, range, scratch } from "../support/data.ts";
import * as promised from "./promised.ts";

const { expectKept, names } = promised;
const file = scratch();
const x = range(40).map((i) => i / 4);
const rowsOf = (xs) =>
  csvOf({ x: xs, y: xs.map(Math.sin), z: xs.map(Math.cos), sick: xs.map((at) => (at > 5 ? "yes" : "no")) });
const [rows, more] = [file("rows.csv", rowsOf(x)), file("more.csv", rowsOf([0.1, 3.3]))];
const small = "--inputs x --inducing 4 --steps 1 --threads 1";

const events = [];
const printed = {};

/** Runs a command in this process. A word with @ before it is a file in the scratch folder. */
async function gaussip(line, { signal = new AbortController().signal, onEvent = (_) => {} } = {}) {
  const words = names(line).map((word) => (word.startsWith("@") ? file(word.slice(1)) : word));
  const { definition, args, given } = await parse([...words, "--json"]);
  const result = {};
  const print = (json) => Object.assign(result, JSON.parse(JSON.stringify(json)));
  await definition.run({
    args,
    given,
    print,
    run: { signal, onEvent: (event) => events.push(event) && onEvent(event) },
  });
  return result;
}

const next = (kind, from = events.length) => {
  const found = () => events.slice(from).find(({ event }) => event === kind);
  return vi.waitUntil(found, { timeout: 100_000, interval: 10 });
};

async function inOneProcess() {
  printed.fit = await gaussip(`fit ${rows} --target y ${small} --holdout 0.2 --out @a.gp`);
  printed.inspect = await gaussip("inspect @a.gp");
  printed["inspect --disclosure"] = await gaussip(`inspect @a.gp --disclosure --data ${rows}`);
  printed.evaluate = await gaussip(`evaluate @a.gp ${more} --data ${rows} --threads 1`);
  printed.report = await gaussip("report @a.gp --out @a.html --threads 1");
  await gaussip(`fit ${rows} --target sick --likelihood bernoulli ${small} --out @labels.gp`);
  printed["evaluate of labels"] = await gaussip(`evaluate @labels.gp ${rows} --threads 1`);
  printed["inspect of labels"] = await gaussip("inspect @labels.gp");
  await gaussip(`fit ${rows} --target y,z ${small} --out @two.gp`);
  printed["evaluate of several targets"] = await gaussip(`evaluate @two.gp ${more} --threads 1`);
  await gaussip(`fit ${rows} --target y --inputs x --method bcme --steps 1 --threads 1 --out @experts.gp`);
  printed["inspect of experts"] = await gaussip("inspect @experts.gp");
}

async function withSearch() {
  // Enough rows, and too few points, for a winner that needs its rows.
  const many = file("many.csv", rowsOf(range(700).map((i) => Math.sqrt(i))));
  const job = "--target y --inputs x --kernel matern32 --inducing 2 --steps 3 --auto --threads 1";
  printed["fit --auto"] = await gaussip(`fit ${many} ${job} --out @auto.gp`);
  printed["a choice"] = printed["fit --auto"].auto;
  printed["a candidate"] = printed["a choice"].tried[0];
  printed["inspect of a chosen model"] = await gaussip("inspect @auto.gp");
}

async function withoutNetwork() {
  const job = "--target y --inputs x --basis spline --features 8 --bounds x=0:10,y=-1:1 --steps 0 --threads 1";
  printed.summarize = await gaussip(`summarize ${rows} ${job} --out @a.gps --audit @audit.jsonl`);
  printed.audit = await gaussip("audit @audit.jsonl");
  printed["an audited job"] = printed.audit.jobs[0];
  printed.merge = await gaussip("merge @a.gps --out @merged.gp");
  printed.update = await gaussip(`update @merged.gp ${more} --threads 1`);
  printed["inspect of one round"] = await gaussip("inspect @merged.gp");
  const stop = new AbortController();
  const onEvent = ({ event }) => event === "model" && stop.abort();
  printed.stream = await gaussip(`node --follow ${rows} ${job} --publish-every 10ms --out @stream.gp`, {
    signal: stop.signal,
    onEvent,
  });
}

async function members() {
  printed.invite = await gaussip("invite north --state @hub --url wss://gp.test:7400");
  printed["members list"] = await gaussip("members --state @hub");
  printed["an invited member"] = printed["members list"].members[0];
  printed["members revoke"] = await gaussip("members revoke north --state @hub");
  const hub = await federation(file);
  await hub.member("south");
  printed["an enrolled member"] = (await gaussip(`members --state ${hub.state}`)).members[0];
  printed["members withdraw"] = await gaussip(`members withdraw south --state ${hub.state}`);
  printed.doctor = await gaussip("doctor");
  printed["a finding"] = printed.doctor.findings[0];
}

const answers = {};

async function overSockets() {
  const stop = new AbortController();
  const [listening, waiting, serving, answering] = ["listening", "waiting", "serving", "answering"].map((kind) =>
    next(kind),
  );
  const job = `--target y ${small} --nodes 1 --serve --http 0 --listen ws://127.0.0.1:0 --out @hub.gp`;
  const coordinator = gaussip(`coordinator ${job}`, stop);
  await waiting;
  const node = gaussip(`node --join ${(await listening).url} --name a --data ${rows} --threads 1 --out @node.gp`);
  const [{ url }] = await Promise.all([serving, answering]);
  const headers = { "content-type": "application/json" };
  for (const route of Object.keys(promised.routes)) {
    const [method, path] = route.split(" ");
    answers[route] = await (
      await fetch(url + path, { method, headers, body: method === "POST" ? '[{"x":1}]' : null })
    ).json();
  }
  answers.failure = await (await fetch(`${url}/predict`, { method: "POST", headers, body: "{" })).json();
  answers.metrics = await (await fetch(`${url}/metrics`)).text();
  stop.abort();
  [printed.coordinator, printed.node] = await Promise.all([coordinator, node]);
}

beforeAll(async () => {
  for (const scenario of [inOneProcess, withSearch, withoutNetwork, members, overSockets]) await scenario();
});

it.each(Object.entries(promised.json))("keeps the keys of %s --json", (what, keys) => {
  expectKept(`the JSON of ${what}`, keys, Object.keys(printed[what]));
});

it.each(Object.entries(promised.events))("keeps the event %s", (kind, fields) => {
  expectKept(`the event ${kind}`, `event ${fields}`, events.filter(({ event }) => event === kind).flatMap(Object.keys));
});

it("keeps the HTTP routes and the metrics", () => {
  for (const [route, keys] of Object.entries(promised.routes)) expectKept(route, keys, Object.keys(answers[route]));
  expectKept("a failure over HTTP", "error", Object.keys(answers.failure));
  expectKept("GET /metrics", promised.metrics, answers.metrics.match(/(?<=^# TYPE )\w+/gm));
});

it("keeps the members of the library's results", async () => {
  const [numbers, labels] = await Promise.all(["a.gp", "labels.gp"].map((name) => loadModel(file(name))));
  const one = { threads: 1 };
  expectKept(
    "Predictions",
    promised.columns.numbers,
    Object.keys(await numbers.predict({ x }, { ...one, samples: 1 })),
  );
  expectKept("Predictions of labels", promised.columns.labels, Object.keys(await labels.predict({ x }, one)));
  expectKept("JointPosterior", "mean covariance", Object.keys(await numbers.joint({ x }, one)));
  const stop = new AbortController();
  const member = { listen: "ws://127.0.0.1:0", signal: stop.signal, ...one };
  const coordinator = await startCoordinator({ ...member, target: "y", nodes: 1 });
  const stream = await startStream({ ...member, model: file("merged.gp") });
  const server = await serve(numbers, { ...one, http: 0 });
  stop.abort();
  await Promise.allSettled([coordinator.finished, stream.finished, server.close()]);
  expectKept("Running", "name url finished", Object.keys(coordinator));
  expectKept("RunningStream", "name url finished model", Object.keys(stream));
  expectKept("Server", "url close", Object.keys(server));
});
