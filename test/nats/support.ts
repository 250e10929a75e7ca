import { execFileSync } from "node:child_process";
import { readFileSync } from "node:fs";
import { jetstreamManager } from "@nats-io/jetstream";
import { connect } from "@nats-io/transport-node";
import { onTestFinished } from "vitest";
import { startCoordinator } from "../../library/coordinator.ts";
import { startNode } from "../../library/node.ts";

export const job = { target: "y", inducing: 12, steps: 8, threads: 1 };
export const jobFlags = ["--target", "y", "--inducing", 12, "--steps", 8, "--json"];

/** Starts a member in this process, which `stop` or the end of the test interrupts. */
async function member(start, { onEvent, ...options }) {
  const stopping = new AbortController();
  const events = [];
  const record = (event) => events.push(event) && onEvent?.(event);
  const running = await start({ threads: 1, ...options, signal: stopping.signal, onEvent: record });
  const stop = () => {
    stopping.abort(new Error("stopped"));
    return running.finished.catch(() => {});
  };
  onTestFinished(async () => void (await stop()));
  return { ...running, events, stop, said: () => events.map(({ message }) => message ?? "").join("\n") };
}

export const coordinator = (listen, options = {}) => member(startCoordinator, { ...job, listen, ...options });
export const node = (join, options) => member(startNode, { join, ...options });
export const nodes = (join, files, options = {}) =>
  Promise.all(files.map((data, i) => node(join, { name: `n${i}`, data, ...options })));

/** The bytes of the model that these files give, one to a node. */
export async function modelOver(listen, files, out, options = {}) {
  const leader = await coordinator(listen, { nodes: files.length, out, ...options });
  const members = await nodes(leader.url, files);
  await Promise.all([leader, ...members].map(({ finished }) => finished));
  return readFileSync(out);
}

export async function client(servers, options = {}) {
  const connection = await connect({ servers, ...options });
  onTestFinished(() => connection.close());
  return connection;
}

export async function keysIn(url, bucket) {
  const { streams } = await jetstreamManager(await client(url));
  const { state } = await streams.info(`KV_${bucket}`, { subjects_filter: ">" });
  return Object.keys(state.subjects ?? {}).map((subject) => subject.slice(`$KV.${bucket}.`.length));
}

/** A certificate for 127.0.0.1, and its key. */
export function selfSigned(file) {
  const [cert, key] = [file("cert.pem"), file("key.pem")];
  const request =
    "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=test -addext subjectAltName=IP:127.0.0.1";
  execFileSync("openssl", [...request.split(" "), "-out", cert, "-keyout", key], { stdio: "ignore" });
  return { cert, key };
}
