import { readFile } from "node:fs/promises";
import { setTimeout as sleep } from "node:timers/promises";
import { checkServerIdentity, createSecureContext, type PeerCertificate } from "node:tls";
import type { Authenticator, ConnectionOptions, NatsConnection, Status } from "@nats-io/transport-node";
import { GaussipError, inputError } from "../../shared/errors.ts";
import type { Tuning } from "../tuning.ts";
import type { Broker } from "./address.ts";
import { connectionFault, denialIn, denied } from "./faults.ts";

export interface ConnectOptions {
  readonly broker: Broker;
  readonly tuning: Tuning;
  /** How long to keep trying a server that is not up at the start. Default: one try. */
  readonly startMs?: number;
  readonly signal?: AbortSignal;
  readonly onNotice?: (message: string) => void;
}

/** How the server's monitoring lists the connection, and the prefix of the subjects that answers come on. */
export interface Caller {
  readonly name: string;
  readonly inbox?: string;
}

/** A logged-in client that moves to another server when its own fails, and words what it cannot mend. */
export class Connection {
  readonly client: NatsConnection;
  /** False between losing a server and finding one. The client would discard whatever is published then. */
  online = true;
  private readonly options: ConnectOptions;
  private readonly failure = new AbortController();
  private givingUp: NodeJS.Timeout | undefined;
  private closing = false;
  /** The client gives up only after two refused logins, and forgets why if one more got through in the last second. */
  private refusal: GaussipError | undefined;

  /** The client library is loaded here, and so costs other commands nothing. */
  static async open(options: ConnectOptions, caller: Caller): Promise<Connection> {
    const { broker, tuning, startMs = 0, signal, onNotice } = options;
    const { connectClient } = await import("./client.ts");
    const settings = await clientOptions(options, caller);
    const deadlineMs = performance.now() + startMs;
    for (let tries = 0; ; tries++) {
      try {
        return new Connection(await connectClient(settings), options);
      } catch (error) {
        const fault = connectionFault(error, broker);
        if (fault.code !== "network" || performance.now() >= deadlineMs) throw fault;
        if (tries === 0) onNotice?.(`${fault.message} Trying for ${startMs / 1000} s (--patience).`);
      }
      await sleep(tuning.retryMs, undefined, { signal }).catch(() => signal?.throwIfAborted());
    }
  }

  private constructor(client: NatsConnection, options: ConnectOptions) {
    this.client = client;
    this.options = options;
    void this.watch();
    void client.closed().then((error) => this.fail(this.refusal ?? connectionFault(error, options.broker)));
  }

  /** Aborts, with the cause, on a denied subject, a login that is no longer good, or no server within the patience. */
  get failed(): AbortSignal {
    return this.failure.signal;
  }

  /** Resolves when the server has dealt with all that was sent, or with false if the link broke first. */
  flush(): Promise<boolean> {
    return this.client.flush().then(
      () => true,
      () => false,
    );
  }

  async close(): Promise<void> {
    this.closing = true;
    clearTimeout(this.givingUp);
    const impatience = sleep(this.options.tuning.retryMs, undefined, { ref: false });
    if (this.online) await Promise.race([this.flush(), impatience]);
    this.online = false;
    await this.client.close();
  }

  private async watch(): Promise<void> {
    for await (const status of this.client.status()) if (!this.closing) this.notice(status);
  }

  private notice(status: Status): void {
    const { broker, tuning, onNotice } = this.options;
    const denial = status.type === "error" && denialIn(status.error);
    const fault = status.type === "error" ? connectionFault(status.error, broker) : undefined;
    if (fault?.code === "refused") this.refusal = fault;
    if (denial) this.fail(denied(denial));
    else if (status.type === "disconnect" && this.online) {
      this.online = false;
      onNotice?.(
        `Lost the NATS server ${status.server}: it stopped, or cut this member off as a slow consumer. Reconnecting.`,
      );
      const message = `Lost NATS at ${broker.servers.join(", ")}, and no server returned within ${tuning.patienceMs / 1000} s (--patience).`;
      const delayMs = Math.min(tuning.patienceMs, 2 ** 31 - 1);
      this.givingUp = setTimeout(() => this.fail(new GaussipError("network", message)), delayMs);
    } else if (status.type === "reconnect" && !this.online) {
      this.online = true;
      clearTimeout(this.givingUp);
      onNotice?.(`Reconnected to the NATS server ${status.server}.`);
    }
  }

  private fail(error: GaussipError): void {
    if (!this.closing) this.failure.abort(error);
  }
}

async function clientOptions({ broker, tuning }: ConnectOptions, { name, inbox }: Caller): Promise<ConnectionOptions> {
  const { token, user, password, natsCreds } = broker.credentials();
  return {
    servers: [...broker.servers],
    name: `gaussip ${name}`,
    inboxPrefix: inbox,
    ...(natsCreds ? { authenticator: await readCredentials(natsCreds) } : { token, user, pass: password }),
    tls: await tlsOptions(broker),
    noEcho: true,
    // The client would try a host's addresses in any order, and wait out the whole timeout on each.
    resolve: false,
    timeout: 5 * tuning.periodMs,
    maxReconnectAttempts: -1,
    reconnectTimeWait: tuning.retryMs,
    reconnectJitterTLS: tuning.retryMs,
    // A server that has silently gone is left within three periods, before the others give this member up for dead.
    pingInterval: tuning.periodMs,
  };
}

const readNamed = (path: string, flag: string): Promise<string> =>
  readFile(path, "utf8").catch((error: NodeJS.ErrnoException) => {
    throw inputError(`Cannot read the file of ${flag} (${error.code}).`);
  });

async function readCredentials(path: string): Promise<Authenticator> {
  const { credsAuthenticator } = await import("@nats-io/transport-node");
  const text = await readNamed(path, "--nats-creds");
  const authenticator = credsAuthenticator(Buffer.from(`${text.replaceAll("\r", "")}\n`));
  try {
    authenticator("trial");
  } catch {
    throw inputError(`${path} is no NATS credentials file, which holds a user's JWT and seed.`);
  }
  return authenticator;
}

async function tlsOptions({ servers, credentials }: Broker) {
  const { natsCa, natsCert, natsKey } = credentials();
  if (!servers[0].startsWith("tls:") && !natsCa && !natsCert) return undefined;
  if (!natsCert !== !natsKey) throw inputError("--nats-cert and --nats-key go together.");
  const files = {
    ca: natsCa && (await readNamed(natsCa, "--nats-ca")),
    cert: natsCert && (await readNamed(natsCert, "--nats-cert")),
    key: natsKey && (await readNamed(natsKey, "--nats-key")),
  };
  try {
    createSecureContext(files);
  } catch {
    throw inputError("--nats-cert and --nats-key need a certificate and its key, in PEM.");
  }
  const hosts = servers.map((server) => new URL(server).hostname.replace(/^\[|\]$/g, ""));
  return {
    ...files,
    // Left to itself, the client checks a server that it dials by number against the name "localhost".
    checkServerIdentity(_: string, certificate: PeerCertificate) {
      const faults = hosts.map((host) => checkServerIdentity(host, certificate));
      return faults.includes(undefined) ? undefined : faults[0];
    },
  };
}
