import { spawn } from "node:child_process";
import { once } from "node:events";
import { createRequire } from "node:module";
import { createServer } from "node:net";
import { createInterface } from "node:readline";
import { columnsOf, csvOf, range, sample } from "../support/data.ts";

const main = createRequire(import.meta.url).resolve("#built/cli/main.js");

/** Starts the real command with JSON logs. The process is killed, if need be, when the test ends. */
export function gaussip({ onTestFinished }, ...args) {
  const child = spawn(process.execPath, [main, ...args.flat().map(String), "--log", "json"]);
  onTestFinished(() => void child.kill("SIGKILL"));
  const events = [];
  const watchers = new Set<() => void>();
  let output = "";
  child.stdout.on("data", (text) => {
    output += text;
  });
  createInterface(child.stderr).on("line", (line) => {
    events.push(line.startsWith("{") ? JSON.parse(line) : { event: "garbage", message: line });
    for (const watcher of watchers) watcher();
  });
  const exit = new Promise((resolve) => child.on("close", resolve)).then((status) => ({
    status,
    error: events.findLast(({ event }) => event === "error" || event === "garbage")?.message,
    result: output.startsWith("{") ? JSON.parse(output) : undefined,
  }));

  /** The first event, past or to come, with these fields. */
  const event = (fields) =>
    new Promise((resolve, reject) => {
      const watcher = () => {
        const found = events.find((each) => Object.entries(fields).every(([key, value]) => each[key] === value));
        if (found) resolve(found);
      };
      watchers.add(watcher);
      watcher();
      exit.then(({ error }) => reject(new Error(`Exited before ${JSON.stringify(fields)}: ${error}`)));
    });
  const url = async () => (await event({ event: "listening" })).url;
  return { events, event, url, exit, kill: (signal) => child.kill(signal) };
}

export const anyPort = ["--listen", "ws://127.0.0.1:0"];

export const shardFiles = (file, count, rows = 300) =>
  range(count).map((i) => file(`shard${i}.csv`, csvOf(columnsOf(sample(rows, i + 1)))));

export const node = (context, name, data, join, ...more) =>
  gaussip(
    context,
    "node",
    "--name",
    name,
    "--data",
    data,
    join ? ["--join", join] : [],
    "--threads",
    1,
    "--json",
    ...more,
  );

export async function freeUrl() {
  const server = createServer().listen(0, "127.0.0.1");
  await once(server, "listening");
  const { port } = server.address();
  await once(server.close(), "close");
  return `ws://127.0.0.1:${port}`;
}
