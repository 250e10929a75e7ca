import { createHash, timingSafeEqual } from "node:crypto";
import type { IncomingMessage } from "node:http";
import { isLoopback, type SocketAddress } from "../protocol/transports/address.ts";
import { inputError } from "../shared/errors.ts";
import { HttpError } from "./http.ts";

const shortestToken = 16;

/** "8080", which is on loopback, or "HOST:8080". */
export function parseHttpAddress(given: number | string): SocketAddress {
  const [, bracketed, name, port] = /^(?:\[([\da-f:.]+)\]:|([\w.-]+):)?(\d{1,5})$/i.exec(String(given)) ?? [];
  if (!(Number(port) <= 65_535)) {
    throw inputError(`--http needs a port or HOST:PORT, such as 8080 or 0.0.0.0:8080, not ${JSON.stringify(given)}.`);
  }
  return { host: (bracketed ?? name ?? "127.0.0.1").toLowerCase(), port: Number(port) };
}

/** Throws an HttpError unless the request may go on. An `open` route is one that needs no token. */
export type Admit = (request: IncomingMessage, open: boolean) => void;

export function gatekeeper(address: SocketAddress, token: string | undefined): Admit {
  if (token === undefined) {
    if (isLoopback(address)) return checkHost;
    throw inputError(
      `Other machines can reach ${address.host}, so serving there needs a token. ` +
        "Put one in GAUSSIP_HTTP_TOKEN or --http-token-file; `openssl rand -hex 24` makes one.",
    );
  }
  if (token.length < shortestToken || /[^!-~]/.test(token)) {
    throw inputError(`The HTTP token must be at least ${shortestToken} ASCII characters, with no spaces.`);
  }
  const digest = (text: string) => createHash("sha256").update(text).digest();
  return (request, open) => {
    if (open || timingSafeEqual(digest(tokenIn(request)), digest(token))) return;
    throw new HttpError(401, 'Send the token as "Authorization: Bearer TOKEN", or in a browser as the password.', {
      "WWW-Authenticate": ['Basic realm="gaussip"', 'Bearer realm="gaussip"'],
    });
  };
}

/** A web site can point its own name at 127.0.0.1 and so have a browser call us, but the Host header gives it away. */
function checkHost({ headers }: IncomingMessage): void {
  const [, bracketed, name] = /^(?:\[(.+)\]|([^:]+))(?::\d+)?$/.exec(headers.host?.toLowerCase() ?? "") ?? [];
  if (isLoopback({ host: bracketed ?? name ?? "", port: 0 })) return;
  throw new HttpError(403, "The Host header must be localhost or a loopback address. Any other name needs a token.");
}

function tokenIn({ headers }: IncomingMessage): string {
  const [, scheme = "", credentials = ""] = /^(bearer|basic) +(\S+)$/i.exec(headers.authorization ?? "") ?? [];
  if (scheme.toLowerCase() !== "basic") return credentials;
  const userAndPassword = Buffer.from(credentials, "base64").toString();
  return userAndPassword.slice(userAndPassword.indexOf(":") + 1);
}
