import { unescape as percentDecode } from "node:querystring";
import { inputError } from "../../shared/errors.ts";

/** How to get into NATS, where the address does not say. Each falls back on a variable of the `nats` command. */
export interface NatsLogin {
  /** A credentials file, with a user's JWT and seed. Default: `NATS_CREDS`. */
  readonly natsCreds?: string;
  /** The authority that signed the servers' certificates, in PEM. Default: `NATS_CA`, or else the public ones. */
  readonly natsCa?: string;
  /** A client certificate and its key, in PEM. Default: `NATS_CERT` and `NATS_KEY`. */
  readonly natsCert?: string;
  readonly natsKey?: string;
}

export interface Credentials extends NatsLogin {
  readonly token?: string;
  readonly user?: string;
  readonly password?: string;
}

/** Some servers of one NATS system, and a way in. */
export interface Broker {
  /** As `nats://host:port` or `tls://host:port`, and so fit to be shown. */
  readonly servers: readonly string[];
  /** What follows the slash: a job, or a subject. */
  readonly path: string | undefined;
  /** A function, so that neither JSON nor a debug print of the broker holds a secret. */
  readonly credentials: () => Credentials;
}

const defaultPort = 4222;
const defaultJob = "default";

export const isNatsUrl = (text: string): boolean => /^\s*(nats|tls):\/\//i.test(text);

/** `urls` may be lists with commas, and `option` names the flag that gave them. No error quotes them: they hold secrets. */
export function parseBroker(urls: readonly string[], option: string, login: NatsLogin = {}, env = process.env): Broker {
  const parts = urls.flatMap((list) => list.split(",")).map((text) => parseUrl(text.trim(), option));
  const agreed = (what: string, values: readonly string[]) => {
    const distinct = [...new Set(values.filter(Boolean))];
    if (distinct.length > 1) throw inputError(`${option} needs NATS addresses that agree on their ${what}.`);
    return distinct.at(0);
  };
  const [, path, name, password] = (["scheme", "path", "name", "password"] as const).map((key) =>
    agreed(
      key === "name" ? "login" : key,
      parts.map((part) => part[key]),
    ),
  );
  const credentials = {
    ...identityOf(name, password, env),
    natsCreds: login.natsCreds ?? (env.NATS_CREDS || undefined),
    natsCa: login.natsCa ?? (env.NATS_CA || undefined),
    natsCert: login.natsCert ?? (env.NATS_CERT || undefined),
    natsKey: login.natsKey ?? (env.NATS_KEY || undefined),
  };
  return { servers: [...new Set(parts.map(({ server }) => server))], path, credentials: () => credentials };
}

function parseUrl(text: string, option: string) {
  const url = isNatsUrl(text) && URL.canParse(text) ? new URL(text) : undefined;
  if (!url?.hostname || url.search || url.hash || url.pathname.includes("@") || url.port === "0") {
    throw inputError(
      `${option} needs NATS addresses only, such as nats://127.0.0.1:4222 or tls://user:password@host:4222. In a password, write , / ? # as %2C %2F %3F %23.`,
    );
  }
  return {
    scheme: url.protocol,
    server: `${url.protocol}//${url.hostname}:${url.port || defaultPort}`,
    path: percentDecode(url.pathname.slice(1)),
    name: percentDecode(url.username),
    password: percentDecode(url.password),
  };
}

/** By NATS's custom, a name with no password is a token. */
function identityOf(name: string | undefined, password: string | undefined, env: NodeJS.ProcessEnv): Credentials {
  const user = name ?? env.NATS_USER;
  const secret = password ?? env.NATS_PASSWORD;
  return user && secret ? { user, password: secret } : { token: name ?? env.NATS_TOKEN };
}

/** The job that `--job` or the address names. It becomes part of subjects and of bucket names. */
export function jobOn({ path }: Broker, given: string | undefined): string {
  if (path !== undefined && given !== undefined && path !== given) {
    throw inputError("--job names one job, and the NATS address another. Give one of them.");
  }
  const job = given ?? path ?? defaultJob;
  if (!/^[\w-]{1,64}$/.test(job)) throw inputError("A job's name (--job) has 1 to 64 of A-Z, a-z, 0-9, _ and -.");
  return job;
}
