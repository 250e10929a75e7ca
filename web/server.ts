import { createHash, timingSafeEqual } from "node:crypto";
import { once } from "node:events";
import { createServer, type IncomingMessage, type ServerResponse } from "node:http";
import type { AddressInfo } from "node:net";
import { dialable, formatAddress, isLoopback, type SocketAddress } from "../protocol/transports/address.ts";
import { GaussipError, inputError, reviveError } from "../shared/errors.ts";
import { HttpError, type Routes, sendJson } from "./http.ts";

export interface ServerOptions {
  readonly address: number | string;
  readonly token: string | undefined;
  /** Hears of failures that are ours and not the client's. */
  readonly notify: (message: string) => void;
}

export interface Server {
  readonly url: string;
  /** Gives the requests under way a few seconds to end. */
  close(): Promise<void>;
}

const mostConnections = 1024;
const graceMs = 3000;
const timeouts = { headersTimeout: 10_000, requestTimeout: 60_000, connectionsCheckingInterval: 2000 };

const safeHeaders = {
  "Cache-Control": "no-store",
  "X-Content-Type-Options": "nosniff",
  "X-Frame-Options": "DENY",
  "Referrer-Policy": "no-referrer",
};

export async function listen(routes: Routes, options: ServerOptions): Promise<Server> {
  const address = parseHttpAddress(options.address);
  const admit = gatekeeper(address, options.token);
  const server = createServer(timeouts, (request, response) => {
    dispatch(routes, admit, request, response).catch((error) => refuse(response, asHttpError(error, options.notify)));
  });
  server.maxConnections = mostConnections;
  server.timeout = 120_000;
  await once(server.listen(address), "listening").catch((error) => Promise.reject(cannotListen(address, error)));
  server.on("error", (error) => options.notify(`The HTTP server could not take a connection: ${error.message}.`));

  const { port } = server.address() as AddressInfo;
  return {
    url: formatAddress(dialable({ ...address, port })).replace(/^ws/, "http"),
    async close() {
      const sweep = setInterval(() => server.closeIdleConnections(), 20);
      const deadline = setTimeout(() => server.closeAllConnections(), graceMs);
      await new Promise((resolve) => server.close(resolve));
      clearInterval(sweep);
      clearTimeout(deadline);
    },
  };
}

async function dispatch(routes: Routes, admit: Admit, request: IncomingMessage, response: ServerResponse) {
  for (const [name, value] of Object.entries(safeHeaders)) response.setHeader(name, value);
  const [path] = (request.url ?? "").split("?");
  const route = Object.hasOwn(routes, path) ? routes[path] : undefined;
  admit(request, route?.open ?? false);
  if (!route) throw new HttpError(404, `There is no such route. The routes are ${Object.keys(routes).join(", ")}.`);
  if (route.method !== (request.method === "HEAD" ? "GET" : request.method)) {
    throw new HttpError(405, `${path} takes ${route.method}.`, { Allow: route.method });
  }
  await route.handle({ request, response });
}

function asHttpError(thrown: unknown, notify: ServerOptions["notify"]): HttpError {
  const error = reviveError(thrown);
  if (error instanceof HttpError) return error;
  if (error instanceof GaussipError) return new HttpError(error.code === "input" ? 400 : 500, error.message);
  notify(`A request failed: ${error instanceof Error ? error.stack : error}`);
  return new HttpError(500, "An internal error. The server's log has the details.");
}

function refuse(response: ServerResponse, { status, message, headers }: HttpError): void {
  if (response.headersSent) return void response.destroy();
  response.statusCode = status;
  for (const [name, value] of Object.entries(headers)) response.setHeader(name, value);
  sendJson(response, { error: message });
}

function cannotListen({ host, port }: SocketAddress, cause: NodeJS.ErrnoException): GaussipError {
  const reasons: Record<string, string> = {
    EADDRINUSE: "the port is in use",
    EACCES: "permission is denied",
    EADDRNOTAVAIL: "that is not an address of this machine",
  };
  const reason = reasons[cause.code ?? ""] ?? cause.message;
  const message = `Cannot serve HTTP on ${host}, port ${port}: ${reason}. Choose another with --http; 0 picks a free port.`;
  return new GaussipError("system", message, { cause });
}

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
