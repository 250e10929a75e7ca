import type { RowAccess } from "../io/choose-rows.ts";
import { chooseRows } from "../io/choose-rows.ts";
import { notifier } from "../io/events.ts";
import { readBytes } from "../io/files.ts";
import type { NodeRows } from "../io/node-rows.ts";
import { http } from "../options/declarations.ts";
import type { GaussipEvent } from "../options/events.ts";
import { valuesOf } from "../options/given.ts";
import type { HttpOptions, ReadingOptions, ServeOptions } from "../options/types.ts";
import { inputError } from "../shared/errors.ts";
import type { ModelData } from "../shared/formats/model.ts";
import { trainingColumns } from "../shared/frame.ts";
import { columnKey, suggest } from "../table/index.ts";
import type { Limits } from "./body.ts";
import { Dashboard } from "./dashboard.ts";
import { type Route, type Routes, send, sendJson } from "./http.ts";
import { Metrics } from "./metrics.ts";
import { predictionRoutes } from "./predictions.ts";
import { frontPage, served } from "./served-model.ts";
import { listen, type Server } from "./server.ts";
import { StatusTracker } from "./status-tracker.ts";

type Options = HttpOptions & ReadingOptions & { readonly nodeRows?: NodeRows };
type Current = () => ModelData | undefined;

/** Predictions from one model, with a front page that says how to ask for them. */
export async function serveModel(whole: ModelData, options: ServeOptions, access: RowAccess): Promise<Server> {
  const { signal } = options;
  const { model, nodeRows } = await chooseRows(whole, options, access);
  // Without the rows, each answer says so, and the whole model knows at what cost.
  const server = await openFor(nodeRows ? model : whole, { ...options, nodeRows }).catch(async (error) => {
    await nodeRows?.close();
    throw error;
  });
  let closing: Promise<void> | undefined;
  function close(): Promise<void> {
    signal?.removeEventListener("abort", close);
    closing ??= server.close().finally(() => nodeRows?.close());
    return closing;
  }
  signal?.addEventListener("abort", close);
  if (signal?.aborted) await close().then(() => signal.throwIfAborted());
  return { url: server.url, close };
}

async function openFor(model: ModelData, options: Options & ServeOptions): Promise<Server> {
  const limits = limitsOf(options);
  // Requests need not have a recoded column, so a misspelled one would go unnoticed. Those of --data are checked there.
  const members = [model, model.standalone ?? model];
  const columns = members.flatMap(({ spec }) => trainingColumns(spec.frame).map(({ name }) => name));
  for (const name of Object.keys(options.recode ?? {})) {
    if (options.data !== undefined || columns.map(columnKey).includes(columnKey(name))) continue;
    throw inputError(`--recode names "${name}", which the model does not use.${suggest(name, columns)}`);
  }
  // A first prediction, so that a model that cannot predict fails now, and a thread is ready for the first request.
  const signature = await served(model, { ...options, recode: undefined }).signature();
  const page: Route = {
    method: "GET",
    handle: ({ request, response }) =>
      send(response, "text/html", frontPage(model, signature, limits, request.headers)),
  };
  return open({ "/": page }, new Metrics(), () => model, options);
}

/** A dashboard, and predictions from a model that may change at any time. */
export interface LiveServer {
  readonly url: string;
  note(event: GaussipEvent): void;
  /** Tells the pages how it all ended. */
  close(phase: "finished" | "failed", message: string): Promise<void>;
}

export async function serveLive(current: Current, options: Options): Promise<LiveServer> {
  const tracker = new StatusTracker(Date.now);
  const dashboard = new Dashboard(tracker);
  const server = await open(dashboard.routes, new Metrics(() => tracker.status), current, options).catch((error) => {
    dashboard.close();
    throw error;
  });
  return {
    url: server.url,
    note: (event) => event.event === "serving" || event.event === "answering" || tracker.note(event),
    close(phase, message) {
      tracker.end(phase, message);
      dashboard.close();
      return server.close();
    },
  };
}

async function open(pages: Routes, metrics: Metrics, current: Current, options: Options): Promise<Server> {
  const token = await tokenOf(options);
  const currentServed = () => {
    const model = current();
    return model && served(model, options);
  };
  const predictions = predictionRoutes(currentServed, limitsOf(options), token !== undefined);
  const routes: Routes = {
    ...pages,
    ...predictions,
    "/predict": metrics.timed(predictions["/predict"]),
    "/metrics": metrics.route,
    "/healthz": {
      method: "GET",
      open: true,
      handle: ({ response }) => sendJson(response, { status: "ok", model: !!current() }),
    },
  };
  const server = await listen(routes, { address: options.http ?? 8080, token, notify: notifier(options) });
  options.onEvent?.({ event: "serving", url: server.url, message: `Serving on ${server.url}` });
  return server;
}

function limitsOf(options: HttpOptions): Limits {
  const { maxBody = 10e6, maxRows = 100_000 } = valuesOf(http, options);
  return { bytes: maxBody, rows: maxRows };
}

async function tokenOf({ httpToken, httpTokenFile: path }: HttpOptions): Promise<string | undefined> {
  if (path === undefined) return httpToken ?? (process.env.GAUSSIP_HTTP_TOKEN || undefined);
  return String(await readBytes("the token in", path)).trim();
}
