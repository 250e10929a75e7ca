import { createRequire } from "node:module";
import { formatBytes, formatCount } from "../shared/text.ts";
import { csvLines } from "../table/index.ts";
import type { Limits } from "./body.ts";

export interface Field {
  readonly name: string;
  readonly example: number | string;
  readonly description?: string;
  readonly optional?: boolean;
}

/** The columns that a model takes and gives. */
export interface Signature {
  readonly target: string;
  readonly inputs: readonly Field[];
  readonly outputs: readonly Field[];
}

export const exampleOf = (fields: readonly Field[]) =>
  Object.fromEntries(fields.map(({ name, example }) => [name, example]));

const reference = (name: string) => ({ $ref: `#/components/schemas/${name}` });
const object = (properties: object, required = Object.keys(properties)) => ({ type: "object", properties, required });

const cell = ({ example, description }: Field) => ({ type: [typeof example, "null"], description });
const objectOf = (fields: readonly Field[], schema: (field: Field) => object) =>
  object(
    Object.fromEntries(fields.map((field) => [field.name, schema(field)])),
    fields.flatMap(({ name, optional }) => (optional ? [] : name)),
  );

function csvOf(fields: readonly Field[]) {
  const example = csvLines([fields.map(({ name }) => name), fields.map((field) => field.example)]);
  return { schema: { type: "string" }, example };
}

const failure = (description: string) => ({
  description,
  content: { "application/json": { schema: reference("Error") } },
});

function predictOperation({ inputs, outputs }: Signature, limits: Limits, hasToken: boolean) {
  const rows = { type: "array", items: reference("Row"), minItems: 1, maxItems: limits.rows };
  const schema = { anyOf: [rows, object({ rows }), reference("Row"), reference("Columns")] };
  return {
    operationId: "predict",
    summary: "Predict at the given rows",
    description:
      `A request may hold ${formatCount(limits.rows)} rows and ${formatBytes(limits.bytes)}. ` +
      "The answer is in the request's format unless Accept names the other.",
    requestBody: {
      required: true,
      content: { "application/json": { schema, example: [exampleOf(inputs)] }, "text/csv": csvOf(inputs) },
    },
    responses: {
      200: {
        description: "One prediction for each row, in order. It is null, or empty, where the row lacks an input.",
        content: { "application/json": { schema: reference("Answer") }, "text/csv": csvOf([...inputs, ...outputs]) },
      },
      400: failure("The body cannot be read, or lacks a column."),
      ...(hasToken
        ? { 401: failure("The token is missing or wrong.") }
        : { 403: failure("The Host is not loopback.") }),
      413: failure("There are too many rows or bytes."),
      415: failure("The Content-Type is neither JSON nor CSV."),
      503: failure("There is no model yet, or the server is busy."),
    },
  };
}

/** OpenAPI 3.1. Until there is a model, a row may have any columns. */
export function openApi(known: Signature | undefined, limits: Limits, hasToken: boolean): object {
  const signature = known ?? { target: "the target", inputs: [], outputs: [] };
  const { version } = createRequire(import.meta.url)("gaussip/package.json");
  const health = { operationId: "health", security: [], responses: { 200: { description: "The server is up." } } };
  const list = (items: object) => ({ type: "array", items });
  return {
    openapi: "3.1.0",
    info: { title: `gaussip: predictions of ${signature.target}`, version },
    security: hasToken ? [{ token: [] }] : [],
    paths: { "/predict": { post: predictOperation(signature, limits, hasToken) }, "/healthz": { get: health } },
    components: {
      securitySchemes: { token: { type: "http", scheme: "bearer" } },
      schemas: {
        Row: objectOf(signature.inputs, cell),
        Columns: objectOf(signature.inputs, (field) => list(cell(field))),
        Prediction: objectOf(signature.outputs, cell),
        Answer: object({ predictions: list(reference("Prediction")), notices: list({ type: "string" }) }),
        Error: object({ error: { type: "string" } }),
      },
    },
  };
}
