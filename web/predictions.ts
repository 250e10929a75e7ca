import { type ColumnArrays, csvLines } from "../table/index.ts";
import { columnsOfCsv, columnsOfJson, Intake, type Limits } from "./body.ts";
import { type Exchange, HttpError, type Routes, send, sendJson } from "./http.ts";
import { openApi, type Signature } from "./openapi.ts";

type Outputs = Readonly<Record<string, ArrayLike<number | string>>>;

/** A model as the routes see it. */
export interface Served {
  signature(): Promise<Signature>;
  predict(columns: ColumnArrays, signal: AbortSignal, notify: (message: string) => void): Promise<Outputs>;
}

/** Asked anew for each request, so that the model may change at any time. Undefined while there is none. */
export type CurrentModel = () => Served | undefined;

const [json, csv] = ["application/json", "text/csv"];
const deadlineMs = 60_000;

export function predictionRoutes(current: CurrentModel, limits: Limits, hasToken: boolean): Routes {
  const intake = new Intake(limits);
  function model(): Served {
    const served = current();
    if (served) return served;
    throw new HttpError(503, "There is no model yet. One comes with the first step.", { "Retry-After": "2" });
  }

  async function predict(exchange: Exchange): Promise<void> {
    const { request, response } = exchange;
    const { given, wanted } = formatsOf(exchange);
    await intake.read(request, async (text) => {
      const columns = (given === csv ? columnsOfCsv : columnsOfJson)(text, limits);
      const notices: string[] = [];
      const outputs = await whileAwaited(exchange, (signal) =>
        model().predict(columns, signal, (m) => notices.push(m)),
      );
      if (wanted === csv) return send(response, csv, asCsv([...Object.entries(columns), ...Object.entries(outputs)]));
      sendJson(response, { predictions: asRows(outputs), notices });
    });
  }

  return {
    "/predict": { method: "POST", handle: predict },
    "/openapi.json": {
      method: "GET",
      handle: async ({ response }) => sendJson(response, openApi(await current()?.signature(), limits, hasToken)),
    },
  };
}

/** A web page cannot send either type to another site without its leave, which is never given. */
function formatsOf({ request: { headers } }: Exchange): { given: string; wanted: string } {
  const given = headers["content-type"]?.split(";")[0].trim().toLowerCase();
  if (given !== json && given !== csv) throw new HttpError(415, `Set the Content-Type header to ${json} or ${csv}.`);
  const accepted = [json, csv].filter((type) => headers.accept?.includes(type));
  return { given, wanted: accepted.length === 1 ? accepted[0] : given };
}

/** Stops the work when its time is up or the client has gone. */
async function whileAwaited<Result>({ response }: Exchange, work: (signal: AbortSignal) => Promise<Result>) {
  const controller = new AbortController();
  const stop = () =>
    controller.abort(new HttpError(503, `There was no answer in ${deadlineMs / 1000} s. Send fewer rows.`));
  const deadline = setTimeout(stop, deadlineMs);
  response.once("close", stop);
  try {
    return await work(controller.signal);
  } finally {
    clearTimeout(deadline);
    response.off("close", stop);
  }
}

function asRows(outputs: Outputs): object[] {
  const columns = Object.entries(outputs);
  const rowAt = (row: number) =>
    Object.fromEntries(columns.map(([name, { [row]: cell }]) => [name, cell === "" ? null : cell]));
  return Array.from(columns[0][1], (_, row) => rowAt(row));
}

function asCsv(columns: readonly (readonly [string, ColumnArrays[string]])[]): string {
  const cell = (value: unknown) => (typeof value === "number" ? value : String(value ?? ""));
  const rows = Array.from(columns[0][1], (_, row) => columns.map(([, values]) => cell(values[row])));
  return csvLines([columns.map(([name]) => name), ...rows]);
}
