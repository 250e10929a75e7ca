import { checkOptions } from "../options/calls.ts";
import type { ServeOptions } from "../options/types.ts";
import { accessOf, dataOf, type Model } from "./model.ts";

// The server and its dependencies load only when they are asked for.

export interface Server {
  readonly url: string;
  /** Gives the requests under way a few seconds to end. */
  close(): Promise<void>;
}

/** Answers `POST /predict` until it is closed or the signal aborts, by default on port 8080 of loopback. */
export async function serve(model: Model, options: ServeOptions = {}): Promise<Server> {
  const [data, checked] = [dataOf(model), checkOptions("serve", options)];
  return (await import("../web/serve.ts")).serveModel(data, checked, accessOf(model));
}
