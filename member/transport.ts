import { notifier } from "../io/events.ts";
import type { NetworkOptions } from "../options/types.ts";
import { natsTransport } from "../protocol/nats/transport.ts";
import type { OpenTransport } from "../protocol/transport.ts";
import { isLoopback, isSecure, parseAddress } from "../protocol/transports/address.ts";
import { webSocketTransport } from "../protocol/transports/websocket.ts";
import { inputError } from "../shared/errors.ts";
import type { NetworkSettings } from "./options.ts";
import type { Trust } from "./trust.ts";

const idlePeriods = 60;

export function transportFor(
  options: NetworkOptions,
  { tuning, seeds, nats }: NetworkSettings,
  trust?: Trust,
): OpenTransport {
  if (nats) return natsTransport(nats);
  const plain = seeds.filter((seed) => !isSecure(seed));
  if (trust && plain.length > 0) throw inputError(`An enrolled member joins over wss://, which ${plain[0]} is not.`);
  const remote = plain.find((seed) => !isLoopback(parseAddress(seed, "--join")));
  if (remote && !options.insecure) notifier(options)(`${remote} is neither encrypted nor authenticated.`);
  return webSocketTransport({ ...options, idleMs: idlePeriods * tuning.periodMs, gate: trust?.gate });
}
