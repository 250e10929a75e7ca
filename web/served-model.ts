import type { NodeRows } from "../io/node-rows.ts";
import { onThreads } from "../io/prediction.ts";
import type { ReadingOptions, RunOptions } from "../options/types.ts";
import { type Axis, axesOf, cellOf, roundedTypical } from "../predict/axes.ts";
import { predictColumns } from "../predict/results.ts";
import { standaloneOf, withoutRows } from "../predict/standalone.ts";
import type { ModelData } from "../shared/formats/model.ts";
import { formatBytes, formatCount, listNames } from "../shared/text.ts";
import { columnKey, tableFromColumns } from "../table/index.ts";
import type { Limits } from "./body.ts";
import { renderPage } from "./document.ts";
import { exampleOf, type Field, type Signature } from "./openapi.ts";
import type { Served } from "./predictions.ts";
import { headingOf } from "./report/facts.ts";
import { learned } from "./report/training.ts";

/** The model as the routes see it. */
export function served(
  whole: ModelData,
  { threads, nodeRows, recode = {} }: ReadingOptions & { nodeRows?: NodeRows },
): Served {
  const model = (nodeRows ? undefined : standaloneOf(whole)) ?? whole;
  const predict: Served["predict"] = async (columns, signal, notify) => {
    const options: RunOptions = {
      threads,
      signal,
      onEvent: (event) => event.event === "notice" && notify(event.message),
    };
    if (!nodeRows) withoutRows(whole, notify);
    // A request need not have every column that --recode names, such as the target of --data.
    const sent = Object.keys(columns).map(columnKey);
    const codes = Object.fromEntries(Object.entries(recode).filter(([name]) => sent.includes(columnKey(name))));
    return predictColumns(onThreads(model, options, nodeRows), tableFromColumns("the request", columns, codes));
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

/** Says how to ask for predictions. */
export function frontPage(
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
