import type { PermissionViolationError } from "@nats-io/transport-node";
import { GaussipError } from "../../shared/errors.ts";
import type { Broker, Credentials } from "./address.ts";

// The client's errors are known by their names, since their classes would load it for every command.

type Denial = Pick<PermissionViolationError, "operation" | "subject">;

/** A request that fails gives its reason as the cause. */
function causeNamed(name: string, error: unknown): Error | undefined {
  if (!(error instanceof Error)) return undefined;
  return error.name === name ? error : causeNamed(name, error.cause);
}

export const denialIn = (error: unknown) => causeNamed("PermissionViolationError", error) as Denial | undefined;

export const hasNoResponders = (error: unknown): boolean => causeNamed("NoResponders", error) !== undefined;

export const isTimeout = (error: unknown): boolean => causeNamed("TimeoutError", error) !== undefined;

export const streamNotFound = 10059;

/** JetStream's own code for the error, or 0 if it is none of JetStream's. */
export function apiCodeOf(error: unknown): number {
  if (!(error instanceof Error)) return 0;
  return "code" in error && typeof error.code === "number" ? error.code : apiCodeOf(error.cause);
}

export const denied = ({ operation, subject }: Denial): GaussipError =>
  new GaussipError(
    "refused",
    `NATS denies this login permission to ${operation === "publish" ? "publish" : "subscribe"} to ${subject}. Grant it on the server, and check --job and --name.`,
  );

const reasons: Partial<Record<string, string>> = {
  ConnectionError: "the connection was refused",
  TimeoutError: "it does not answer as a NATS server in time",
  ENOTFOUND: "there is no such host",
  EAI_AGAIN: "its name cannot be looked up",
};

/** Words an error of the client's. Only one with the code `network` is worth another try. */
export function connectionFault(error: unknown, broker: Broker): GaussipError {
  const { name = "", code = name, message = "the connection was closed" } = (error ?? {}) as NodeJS.ErrnoException;
  const place = `NATS at ${broker.servers.join(", ")}`;
  const refused = (words: string) => new GaussipError("refused", words);
  if (/authorization violation/i.test(message)) {
    return refused(`${place} refused the login (authorization violation): ${loginAdvice(broker.credentials())}.`);
  }
  if (/authentication expired/i.test(message)) {
    return refused(`The credentials for ${place} have expired. Renew them.`);
  }
  if (message.includes("not support 'tls'")) {
    return refused(`${place} does not offer TLS. Turn it on there, or use nats:// without --nats-ca.`);
  }
  if (/CERT|TLS|SSL|SIGNATURE/.test(code)) {
    return refused(`TLS with ${place} failed: ${message.trim()}. Check --nats-ca, --nats-cert and the host's name.`);
  }
  return new GaussipError("network", `Cannot reach ${place}: ${reasons[code] ?? message}.`);
}

function loginAdvice({ natsCreds, user, token }: Credentials): string {
  if (natsCreds) return `check the credentials file ${natsCreds}`;
  if (user) return "check the user and password";
  return token ? "check the token" : "give a token, a user and password, or --nats-creds";
}
