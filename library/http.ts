import type { SharpeningOptions } from "../io/node-rows.ts";
import { checkOptions } from "../options/calls.ts";
import { dataOf, joinNodes, type Model } from "./model.ts";

// The server and its dependencies load only when they are asked for.

export interface HttpOptions {
  /** Where to serve: a port on loopback, or "HOST:PORT". Port 0 picks a free one. */
  readonly http?: number | string;
  /** What clients must send. It is required beyond loopback. Default: the variable GAUSSIP_HTTP_TOKEN. */
  readonly httpToken?: string;
  /** A file that holds the token. */
  readonly httpTokenFile?: string;
  /** The largest request: bytes, or a size such as "10MB", the default. */
  readonly maxBody?: number | string;
  /** The most rows in a request. Default: 100,000. */
  readonly maxRows?: number;
}

export interface ServeOptions extends HttpOptions, SharpeningOptions {}

export interface Server {
  readonly url: string;
  /** Gives the requests under way a few seconds to end. */
  close(): Promise<void>;
}

/** Answers `POST /predict` until it is closed or the signal aborts, by default on port 8080 of loopback. */
export async function serve(model: Model, options: ServeOptions = {}): Promise<Server> {
  const [data, checked] = [dataOf(model), checkOptions("serve", options)];
  return (await import("../web/serve.ts")).serveModel(data, checked, joinNodes);
}
