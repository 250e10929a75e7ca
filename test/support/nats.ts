import { beforeEach, onTestFinished } from "vitest";
import { hasNatsServer, installLine, startNatsCluster, startNatsServer } from "../../scripts/nats-servers.mjs";

/** Skips the tests of this file or `describe` where there is no server, except in CI, where they then fail. */
export function needsNats() {
  beforeEach(({ skip }) => skip(!hasNatsServer && process.env.CI !== "true", installLine));
}

const untilTestEnds = (start) => async (options?) => {
  const starting = start(options);
  onTestFinished(async () => void (await (await starting.catch(() => undefined))?.stop()));
  return starting;
};

/** `{ url, port, log, kill, stop }`, from `{ jetstream, config, port }`. */
export const natsServer = untilTestEnds(startNatsServer);

/** `{ servers, url }` of three servers with JetStream. */
export const natsCluster = untilTestEnds(startNatsCluster);
