import type { NatsError } from "nats";
import { GaussipError } from "../../shared/errors.ts";
import type { Broker, Credentials } from "./address.ts";

export type Denial = NonNullable<NatsError["permissionContext"]>;

export const denied = ({ operation, subject }: Pick<Denial, "operation" | "subject">): GaussipError =>
  new GaussipError(
    "refused",
    `NATS denies this login permission to ${operation === "publish" ? "publish" : "subscribe"} to ${subject}. Grant it on the server, and check --job and --name.`,
  );

const reasons: Partial<Record<string, string>> = {
  CONNECTION_REFUSED: "the connection was refused",
  TIMEOUT: "it does not answer as a NATS server in time",
  ENOTFOUND: "there is no such host",
  EAI_AGAIN: "its name cannot be looked up",
};

/** Words an error of the client's. Only one with the code `network` is worth another try. */
export function connectionFault(error: unknown, broker: Broker): GaussipError {
  const { code = "", message = "the connection was closed" } = (error ?? {}) as Partial<NatsError>;
  const place = `NATS at ${broker.servers.join(", ")}`;
  const refused = (words: string) => new GaussipError("refused", words);
  if (code === "AUTHORIZATION_VIOLATION") {
    return refused(`${place} refused the login (authorization violation): ${loginAdvice(broker.credentials())}.`);
  }
  if (code.endsWith("_EXPIRED") && !code.startsWith("CERT")) {
    return refused(`The credentials for ${place} have expired. Renew them.`);
  }
  if (code === "SERVER_OPT_NA" && message === "tls") {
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
