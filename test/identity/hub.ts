import { expect } from "vitest";
import { startCoordinator } from "../../library/coordinator.ts";
import { invite } from "../../library/members.ts";
import { startNode } from "../../library/node.ts";
import { startRelay } from "../../library/relay.ts";
import { shardFiles } from "../network/processes.ts";
import { eventually } from "../protocol/transport-conformance.ts";
import { freeSecureUrl } from "./support.ts";

export const job = { target: "y", inducing: 6, steps: 3, threads: 1 };

export const refusal = (pattern) => ({ code: "refused", message: expect.stringMatching(pattern) });

/** What a test file needs for a federation over real TLS on loopback, kept in its scratch folder. */
export function enrolling(file) {
  const shards = shardFiles(file, 4, 120);
  let folders = 0;
  const folder = () => file(`state${folders++}`);

  /** A coordinator, and the means to invite and start members. All of them stop when the test ends. */
  async function hubFor(context, { host = "127.0.0.1", ...options }) {
    const [state, listen, stop, said, started] = [folder(), await freeSecureUrl(), new AbortController(), [], []];
    const url = listen.replace("127.0.0.1", host);
    const common = { threads: 1, signal: stop.signal };
    const track = async (starting) => {
      started.push(starting.then(({ finished }) => finished).catch(() => {}));
      return starting;
    };
    context.onTestFinished(async () => {
      stop.abort();
      await Promise.all(started);
    });
    const onEvent = (event) => said.push(event.message ?? "");
    const { finished } = await track(startCoordinator({ ...job, ...common, state, listen, onEvent, ...options }));
    const token = (name, more = {}) => invite(name, { state, url, ...more });
    const node = (more) => track(startNode({ ...common, state: folder(), data: shards[0], ...more }));
    const relay = (more) => track(startRelay({ ...common, state: folder(), listen: "wss://127.0.0.1:0", ...more }));
    const hears = (pattern) => eventually(() => expect(said).toContainEqual(expect.stringMatching(pattern)));
    return { state, url, finished, token, node, relay, hears };
  }

  return { shards, folder, hubFor };
}
