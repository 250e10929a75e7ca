import { notifier } from "../io/events.ts";
import { nats } from "../options/declarations.ts";
import { refuseAny } from "../options/given.ts";
import type { NetworkOptions } from "../options/types.ts";
import { isNatsUrl, jobOn, parseBroker } from "../protocol/nats/address.ts";
import type { NatsTransportOptions } from "../protocol/nats/transport.ts";
import type { Tuning } from "../protocol/tuning.ts";
import { inputError } from "../shared/errors.ts";

export interface NatsSettings extends NatsTransportOptions {
  readonly onNotice: (message: string) => void;
  /** Whom to greet. A listener's differs from its own address, so that it looks for other listeners. */
  readonly seed: string;
  /** Aborts with the cause when the transport is of no more use. */
  readonly failed: AbortSignal;
}

/** Long enough for a server that was started at the same moment. `--patience` makes it longer. */
const startPeriods = 3;

/** Undefined where no address is NATS's. `flag` names the option that gave `join`. */
export function natsSettings(options: NetworkOptions, tuning: Tuning, flag: string): NatsSettings | undefined {
  const { listen, join, patience, signal } = options;
  const urls = [listen ?? [], join ?? []].flat();
  if (!urls.flatMap((list) => list.split(",")).some(isNatsUrl)) {
    refuseAny(options, Object.keys(nats), "needs a nats:// or tls:// address");
    return undefined;
  }
  if (options.advertise !== undefined) throw inputError("--advertise has no use on NATS, where nobody is dialed.");
  const listens = listen !== undefined;
  const broker = parseBroker(urls, listens ? "--listen" : flag, options);
  const [server] = broker.servers;
  const failure = new AbortController();
  return {
    broker,
    job: jobOn(broker, options.job),
    listens,
    tuning,
    signal,
    startMs: patience === undefined ? startPeriods * tuning.periodMs : tuning.patienceMs,
    seed: listens || broker.path === undefined ? server : `${server}/${broker.path}`,
    onNotice: notifier(options),
    onFailure: (error) => failure.abort(error),
    failed: failure.signal,
  };
}
