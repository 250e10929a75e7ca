// Runs the built command with JSON logs, for scripts and tests that watch real processes.
import { spawn } from "node:child_process";
import { createRequire } from "node:module";
import { createInterface } from "node:readline";

const main = createRequire(import.meta.url).resolve("#built/cli/main.js");

/** `wrapper` is a command that runs it, such as `ip netns exec NAME`. */
export function startGaussip(args, wrapper = []) {
  const [command, ...rest] = [...wrapper, process.execPath, main, ...args.flat(2).map(String), "--log", "json"];
  const child = spawn(command, rest);
  const events = [];
  const watchers = new Set();
  let output = "";
  child.stdout.on("data", (text) => {
    output += text;
  });
  createInterface(child.stderr).on("line", (line) => {
    events.push(line.startsWith("{") ? JSON.parse(line) : { event: "error", message: line });
    for (const watcher of watchers) watcher();
  });
  const exit = new Promise((resolve) => child.on("close", resolve)).then((status) => ({
    status,
    ...(child.signalCode && { signal: child.signalCode }),
    error: events.findLast(({ event }) => event === "error")?.message,
    result: output.startsWith("{") ? JSON.parse(output) : undefined,
  }));

  /** The first event, past or to come, with these fields, or that passes this test. */
  const event = (fields) =>
    new Promise((resolve, reject) => {
      const watcher = () => {
        const hasFields = (each) => Object.entries(fields).every(([key, value]) => each[key] === value);
        const found = events.find(typeof fields === "function" ? fields : hasFields);
        if (found && watchers.delete(watcher)) resolve(found);
      };
      watchers.add(watcher);
      watcher();
      exit.then(({ error }) => reject(new Error(`Exited before ${JSON.stringify(fields)}: ${error}`)));
    });
  const url = async () => (await event({ event: "listening" })).url;
  return { pid: child.pid, events, event, url, exit, kill: (signal) => child.kill(signal) };
}
