// Starts real NATS servers on free loopback ports, for tests, benchmarks and examples.
import { spawn, spawnSync } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { createServer } from "node:net";
import { tmpdir } from "node:os";
import { delimiter, join } from "node:path";
import { createInterface } from "node:readline";

// Debian puts the server in /usr/sbin, which only root has on the path.
const env = { ...process.env, PATH: `${process.env.PATH}${delimiter}/usr/sbin` };

export const hasNatsServer = spawnSync("nats-server", ["--version"], { env }).status === 0;
export const installLine = "nats-server is not installed: sudo apt-get install nats-server";

export async function freePorts(count) {
  const servers = Array.from({ length: count }, () => createServer().listen(0, "127.0.0.1"));
  await Promise.all(servers.map((server) => once(server, "listening")));
  const ports = servers.map((server) => server.address().port);
  await Promise.all(servers.map((server) => once(server.close(), "close")));
  return ports;
}

/** `config` is the text of a configuration file, and `variables` are what it may refer to as $NAME. */
export async function startNatsServer({ jetstream = false, config = "", port = -1, variables = {} } = {}) {
  if (!hasNatsServer) throw new Error(installLine);
  const folder = mkdtempSync(join(tmpdir(), "gaussip-nats-"));
  writeFileSync(join(folder, "server.conf"), `${config}\n`);
  const storage = jetstream ? ["--jetstream", "--store_dir", folder] : [];
  const args = ["--config", join(folder, "server.conf"), "--addr", "127.0.0.1", "--port", port, ...storage];
  const child = spawn("nats-server", args.map(String), { env: { ...env, ...variables }, cwd: folder });
  const kill = (signal = "SIGKILL") => void child.kill(signal);
  const clearAway = () => {
    kill();
    rmSync(folder, { recursive: true, force: true, maxRetries: 3 });
  };
  process.on("exit", clearAway);
  const exited = once(child, "close").then(() => {
    process.off("exit", clearAway);
    clearAway();
  });

  const log = [];
  await new Promise((resolve, reject) => {
    createInterface(child.stderr).on("line", (line) => log.push(line) && line.includes("Server is ready") && resolve());
    exited.then(() => reject(new Error(`nats-server did not start:\n${log.join("\n")}`)));
  });
  const bound = Number(log.join("\n").match(/Listening for client connections on [\d.]+:(\d+)/)[1]);
  return { url: `nats://127.0.0.1:${bound}`, port: bound, log, kill, stop: () => kill() ?? exited };
}

/** Three servers with JetStream. Resolves when they have a leader. */
export async function startNatsCluster({ config = "" } = {}) {
  const ports = await freePorts(3);
  const routes = ports.map((port) => `"nats://127.0.0.1:${port}"`);
  const servers = await Promise.all(
    ports.map((port, i) => {
      const cluster = `cluster { name: test, listen: "127.0.0.1:${port}", routes: [${routes}] }`;
      return startNatsServer({ jetstream: true, config: `server_name: s${i}\n${cluster}\n${config}` });
    }),
  );
  for (let tries = 0; tries < 600 && !servers.some(({ log }) => /metadata leader/.test(log.join())); tries++) {
    await new Promise((resolve) => setTimeout(resolve, 50));
  }
  return {
    servers,
    url: servers.map(({ url }) => url).join(),
    stop: () => Promise.all(servers.map(({ stop }) => stop())),
  };
}
