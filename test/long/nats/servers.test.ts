import { execFileSync } from "node:child_process";
import { readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { jetstreamManager } from "@nats-io/jetstream";
import { expect, onTestFinished, test, vi } from "vitest";
import { loadModel } from "../../../library/model.ts";
import { client, coordinator, modelOver, node, nodes } from "../../nats/support.ts";
import { gaussip, shardFiles } from "../../network/processes.ts";
import { eventually } from "../../protocol/transport-conformance.ts";
import { scratch } from "../../support/data.ts";
import { natsServer, needsNats } from "../../support/nats.ts";

needsNats();
const file = scratch();
const shards = shardFiles(file, 2);

/** At the third step, the server makes way for one with an empty store. */
async function forgetfulServer() {
  const first = await natsServer({ jetstream: true });
  let atThirdStep: () => void;
  const replaced = new Promise<void>((resolve) => {
    atThirdStep = resolve;
  })
    .then(() => first.stop())
    .then(() => natsServer({ jetstream: true, port: first.port }));
  return { url: first.url, replaced, onEvent: ({ event, step }) => event === "step" && step === 3 && atThirdStep() };
}

const stepsOf = ({ events }) => events.flatMap(({ event, step }) => (event === "step" ? step : []));

test("after a server comes back empty, the leader goes on from its last step, and a standby leaves it to", async () => {
  const { url, replaced, onEvent } = await forgetfulServer();
  const options = { nodes: 2, steps: 20, onLoss: "wait" };
  const leader = await coordinator(url, { ...options, onEvent, out: file("led.gp") });
  await eventually(() => expect(leader.said()).toContain("Waiting for 2 more nodes"));
  const standby = await coordinator(url, { ...options, out: file("standby.gp") });
  await eventually(() => expect(standby.said()).toContain("Standing by"));
  const members = await nodes(url, shards);
  await replaced;
  await Promise.all([leader, standby, ...members].map(({ finished }) => finished));

  expect(leader.said()).toContain("JetStream had lost this job's bucket");
  expect([leader, standby].flatMap(stepsOf).filter((step) => step === 1)).toHaveLength(1);
  expect(readFileSync(file("led.gp"))).toEqual(await modelOver("ws://127.0.0.1:0", shards, file("calm.gp"), options));
  expect((await loadModel(url)).inspect()).toEqual((await loadModel(file("led.gp"))).inspect());
});

test("a pool's leases come back too", async () => {
  const { url, replaced, onEvent } = await forgetfulServer();
  const root = dirname(shards[0]);
  const leader = await coordinator(url, { shards: join(root, "shard*.csv"), steps: 20, onEvent });
  const first = await node(url, { pool: true, root });
  await replaced;
  // Only new leases can move its shards.
  await first.stop();
  await node(url, { pool: true, root });
  expect(await leader.finished).toMatchObject({ rows: 600, lost: [] });
});

test.for([
  ["max_file: 64MB", 16 * 2 ** 20],
  ["disk_max_stream_bytes: 5MB", 4 * 2 ** 20],
])("an account that demands max_bytes, with %s, gets a bucket of %d bytes", async ([limit, bytes]) => {
  const account = `A { jetstream { max_bytes_required: true, ${limit} }, users: [{ user: a, password: a }] }`;
  const { url } = await natsServer({ jetstream: true, config: `accounts { ${account} }\nno_auth_user: a` });
  await modelOver(url, shards, file("limited.gp"));
  expect((await loadModel(url)).inspect()).toEqual((await loadModel(file("limited.gp"))).inspect());
  const { streams } = await jetstreamManager(await client(url));
  expect((await streams.info("KV_gaussip-fit-default")).config.max_bytes).toBe(bytes);
});

test.for([
  ["IP:127.0.0.1", "127.0.0.1", true],
  ["DNS:localhost", "127.0.0.1", false],
  ["DNS:localhost", "localhost", true],
] as const)("a server that asks for TLS, certified as %s, at nats://%s: %s", async ([name, host, isGood], context) => {
  const [cert, key] = [file("cert.pem"), file("key.pem")];
  const request = `req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=test -addext subjectAltName=${name}`;
  execFileSync("openssl", [...request.split(" "), "-out", cert, "-keyout", key], { stdio: "ignore" });
  const { port } = await natsServer({ config: `tls { cert_file: "${cert}", key_file: "${key}" }` });
  vi.stubEnv("NODE_EXTRA_CA_CERTS", cert);
  onTestFinished(() => void vi.unstubAllEnvs());

  const flags = ["--listen", `nats://${host}:${port}`, "--nodes", 1, "--target", "y", "--out", file("tls.gp")];
  const member = gaussip(context, "coordinator", flags);
  const first = await member.event(({ event }) => event === "listening" || event === "error");
  expect(first.message).toMatch(isGood ? /^Listening/ : /TLS with .* failed: .*IP: 127\.0\.0\.1 is not in the cert/);
});
