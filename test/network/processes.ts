import { once } from "node:events";
import { createServer } from "node:net";
import { startGaussip } from "../../scripts/processes.mjs";
import { columnsOf, csvOf, range, sample } from "../support/data.ts";

/** The process is killed, if need be, when the test ends. */
export function gaussip({ onTestFinished }, ...args) {
  const member = startGaussip(args);
  onTestFinished(() => void member.kill("SIGKILL"));
  return member;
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
