import { readFile } from "node:fs/promises";
import { Board } from "../coordinator/web/board.ts";
import type { Limits } from "../coordinator/web/body.ts";
import { Dashboard } from "../coordinator/web/dashboard.ts";
import { renderPage } from "../coordinator/web/document.ts";
import { type Route, type Routes, send, sendJson } from "../coordinator/web/http.ts";
import { Metrics } from "../coordinator/web/metrics.ts";
import { exampleOf, type Field, type Signature } from "../coordinator/web/openapi.ts";
import { predictionRoutes, type Served } from "../coordinator/web/predictions.ts";
import { listen, type Server } from "../coordinator/web/server.ts";
import { inputError } from "../shared/errors.ts";
import type { ModelData } from "../shared/formats/model.ts";
import { checkOption, whole } from "../shared/job/option-schemas.ts";
import { formatBytes, formatCount, listNames } from "../shared/text.ts";
import { reasonFor, tableFromColumns } from "../table/index.ts";
import { type Axis, axesOf, cellOf, roundedTypical } from "./axes.ts";
import { type GaussipEvent, notifier } from "./events.ts";
import type { HttpOptions, ServeOptions } from "./http.ts";
import { threadCount } from "./machine.ts";
import { predictColumns, type StreamOptions } from "./prediction.ts";
import { headingOf } from "./report/index.ts";
import { learned } from "./report/training.ts";
import { Sharpening } from "./sharpening.ts";

type Options = HttpOptions & StreamOptions;
type Current = () => ModelData | undefined;

/** Predictions from one model, with a front page that says how to ask for them. */
export async function serveModel(model: ModelData, options: ServeOptions): Promise<Server> {
  const sharpening = await Sharpening.open(model, options);
  try {
    const { url, close } = await openFor(model, { ...options, sharpening });
    return { url, close: () => close().finally(() => sharpening?.close()) };
  } catch (error) {
    await sharpening?.close();
    throw error;
  }
}

async function openFor(model: ModelData, options: Options): Promise<Server> {
  const limits = limitsOf(options);
  // A first prediction, so that a model that cannot predict fails now, and a thread is ready for the first request.
  const signature = await served(model, options).signature();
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
  const board = new Board(Date.now);
  const dashboard = new Dashboard(board);
  const server = await open(dashboard.routes, new Metrics(() => board.status), current, options).catch((error) => {
    dashboard.close();
    throw error;
  });
  return {
    url: server.url,
    note: (event) => event.event === "serving" || board.note(event),
    close(phase, message) {
      board.end(phase, message);
      dashboard.close();
      return server.close();
    },
  };
}

async function open(pages: Routes, metrics: Metrics, current: Current, options: Options): Promise<Server> {
  threadCount(options);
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

const limitsOf = ({ maxBody = 10e6, maxRows = 100_000 }: HttpOptions): Limits => ({
  bytes: checkOption("maxBody", whole(1, 500e6), maxBody),
  rows: checkOption("maxRows", whole(1, 2e6), maxRows),
});

async function tokenOf({ httpToken, httpTokenFile: path }: HttpOptions): Promise<string | undefined> {
  if (path === undefined) return httpToken ?? (process.env.GAUSSIP_HTTP_TOKEN || undefined);
  const text = await readFile(path, "utf8").catch((error: unknown) => {
    throw inputError(`Cannot read the token in ${path}: ${reasonFor(error)}.`);
  });
  return text.trim();
}

function served(model: ModelData, { threads, sharpening: opened }: Options): Served {
  const predict: Served["predict"] = async (columns, signal, notify) => {
    const run: StreamOptions = {
      threads,
      signal,
      onEvent: (event) => event.event === "notice" && notify(event.message),
    };
    // Without rows this opens nothing, and tells the client if the model would do better with them.
    const sharpening = opened ?? (await Sharpening.open(model, run));
    return predictColumns(model, tableFromColumns("the request", columns), { ...run, sharpening });
  };
  async function signature(): Promise<Signature> {
    const { aside, targets } = model.spec.frame;
    const inputs = axesOf(model).map(fieldOf);
    if (aside)
      inputs.push({ name: aside.name, example: aside.mean, description: `The row's ${aside.role}.`, optional: true });
    // A model may have no input, but a table needs a column.
    const columns = { row: [1], ...Object.fromEntries(inputs.map(({ name, example }) => [name, [example]])) };
    const answer = await predict(columns, new AbortController().signal, () => {});
    const outputs = Object.entries(answer).map(([name, values]) => ({ name, example: values[0] }));
    return { target: listNames(targets.map(({ name }) => name)), inputs, outputs };
  }
  return { predict, signature };
}

function fieldOf(axis: Axis): Field {
  const meanings = {
    number: "A number.",
    time: "A date or time in ISO 8601, in UTC unless it says otherwise.",
    category: `One of ${listNames(axis.levels ?? [])}.`,
    longitude: "Degrees east.",
    latitude: "Degrees north.",
  };
  return { name: axis.name, example: cellOf(axis, roundedTypical(axis)), description: meanings[axis.kind] };
}

function frontPage(
  model: ModelData,
  { inputs, outputs }: Signature,
  limits: Limits,
  headers: { host?: string; authorization?: string },
): string {
  const heading = headingOf(model);
  const quoted = (text: string) => `'${text.replaceAll("'", "'\\''")}'`;
  const command = [
    `curl ${quoted(`http://${headers.host}/predict`)}`,
    ...(headers.authorization ? ['-H "Authorization: Bearer $GAUSSIP_HTTP_TOKEN"'] : []),
    "-H 'Content-Type: application/json'",
    `-d ${quoted(JSON.stringify([exampleOf(inputs)]))}`,
  ];
  const entries = [
    ["request", command.join(" \\\n  ")],
    ["answer", JSON.stringify({ predictions: [exampleOf(outputs)], notices: [] }, null, 2)],
  ] as const;
  const note = "JSON or CSV. /openapi.json has the details.";
  const figures = [{ kind: "list", title: "POST /predict", note, entries } as const, learned(model)];
  const limit = {
    label: "Largest request",
    value: formatCount(limits.rows),
    note: `rows, and ${formatBytes(limits.bytes)}`,
  };
  const sections = [{ title: "Asking for predictions", figures }];
  return renderPage("sheet", heading.title, {
    ...heading,
    kicker: "served model",
    facts: [...heading.facts, limit],
    warnings: [],
    sections,
  });
}
