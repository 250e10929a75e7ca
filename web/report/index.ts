import type { RowAccess } from "../../io/choose-rows.ts";
import { chooseRows } from "../../io/choose-rows.ts";
import { checkBackend } from "../../io/machine.ts";
import { onThreads } from "../../io/prediction.ts";
import { openRows } from "../../io/rows.ts";
import type { ReportOptions, Rows } from "../../options/types.ts";
import { axesOf, cellOf, roundedTypical } from "../../predict/axes.ts";
import { predictColumns, score } from "../../predict/results.ts";
import { holdsAside, type PredictionRun, stream } from "../../predict/stream.ts";
import type { ModelData } from "../../shared/formats/model.ts";
import { inputColumns, trainingColumns } from "../../shared/frame.ts";
import type { Outputs } from "../../shared/likelihoods/likelihood.ts";
import { concatenate } from "../../shared/numerics/vectors.ts";
import { listNames } from "../../shared/text.ts";
import { type ColumnArrays, type Table, tableFromColumns } from "../../table/index.ts";
import { renderPage } from "../document.ts";
import type { Figure, Section, Sheet } from "../page/figures.ts";
import { checks } from "./checks.ts";
import { choiceSections } from "./choice.ts";
import { curve, effects } from "./curves.ts";
import { factsOf, headingOf } from "./facts.ts";
import { geographyOf, maps } from "./maps.ts";
import { Sample, withShownRange } from "./sample.ts";
import { estimatesOf, type TargetView } from "./target.ts";
import { trainingSection, warningsOn } from "./training.ts";
import { validationSections } from "./validation.ts";

interface Tables {
  readonly test: readonly Table[];
  /** Only where they lie is shown. */
  readonly training: readonly Table[];
}

/** Scores come from all test rows, and figures from a sample that holds at most this many values. */
const mostCells = 2_000_000;
const mostRows = { test: 10_000, training: 100_000 };
const mostTargets = 8;

/** Whatever the user is told along the way is on the page too. */
export async function writeReport(model: ModelData, given: ReportOptions, access: RowAccess): Promise<string> {
  // Advice about this machine says nothing of the model, so it is given before notices are kept.
  checkBackend({ onEvent: (event) => given.onEvent?.(event) });
  const notices = new Set<string>();
  const onEvent: ReportOptions["onEvent"] = (event) => {
    if (event.event === "notice" && notices.size < notices.add(event.message).size) given.onEvent?.(event);
  };
  const options = { ...given, onEvent };
  const openAll = (sources: readonly (Rows | undefined)[]) =>
    Promise.all(sources.flatMap((rows) => (rows === undefined ? [] : openRows(rows, options))));
  const tables = { test: await openAll([options.test]), training: await openAll([options.data].flat()) };
  const { model: member, nodeRows } = await chooseRows(model, options, access);
  const sheet = await sheetOf(model, onThreads(member, options, nodeRows), tables).finally(() => nodeRows?.close());
  return renderPage("sheet", sheet.title, { ...sheet, warnings: [...sheet.warnings, ...notices] });
}

async function sheetOf(model: ModelData, run: PredictionRun, tables: Tables): Promise<Sheet> {
  const [test] = tables.test;
  const scores = test ? await score(run, test) : model.training.holdout;
  const views = await viewsOf(run, tables);
  const losses = await lossesOf(run, views[0].test);

  const sections: Section[] = [];
  for (const [q, view] of views.slice(0, mostTargets).entries()) {
    const named = (title: string) => (views.length > 1 ? `${view.target.name}: ${title.toLowerCase()}` : title);
    if (view.axes.length > 0) sections.push({ title: named("What the model learned"), ...(await shapeOf(view)) });
    if (!view.test) continue;
    const own = scores?.targets?.[view.target.name];
    const note =
      own &&
      factsOf(own)
        .map(({ label, value }) => `${label} ${value}`)
        .join(", ");
    sections.push({ title: named("On the test rows"), note, figures: await checks(view, view.test, losses[q]) });
  }

  const heading = headingOf(model);
  const cut = views.length > mostTargets ? [`Only the first ${mostTargets} targets are drawn.`] : [];
  return {
    ...heading,
    kicker: "model report",
    facts: [...heading.facts, ...(scores ? factsOf(scores, !test) : [])],
    warnings: [...warningsOn(model), ...cut],
    sections: [...sections, ...validationSections(model), ...choiceSections(model.auto), trainingSection(model)],
  };
}

async function viewsOf(run: PredictionRun, tables: Tables): Promise<TargetView[]> {
  const { frame } = run.model.spec;
  const sample = (kind: keyof Tables, requests: ReturnType<typeof inputColumns>) =>
    Sample.of(tables[kind], requests, Math.min(mostRows[kind], Math.ceil(mostCells / requests.length)));
  const aside = tables.test.some((table) => holdsAside(table, frame)) ? frame.aside : undefined;
  const test = await sample("test", trainingColumns({ ...frame, aside, holdout: undefined }));
  const training = await sample("training", inputColumns(frame));
  const axes = axesOf(run.model).map((axis, _, all) => withShownRange(axis, { test, training }, all.length > 2));
  const exposure = aside?.role === "exposure" ? aside.name : undefined;
  function predict(columns: ColumnArrays) {
    const rows = Object.values(columns)[0].length;
    const usual = frame.aside && {
      [frame.aside.name]: new Array(rows).fill(frame.aside.role === "noise" ? frame.aside.mean : 1),
    };
    return predictColumns(run, tableFromColumns("the report's rows", { ...usual, ...columns }));
  }
  return frame.targets.map((target) => ({
    ...{ target, axes, exposure, test, training },
    predict: async (columns) => estimatesOf(await predict(columns), frame, target),
  }));
}

/** Each target's losses, row by row. */
async function lossesOf(run: PredictionRun, test: Sample | undefined) {
  if (!test) return [];
  const parts: Outputs[][] = [];
  const table = tableFromColumns("the test rows", test.columns);
  for await (const { outputs } of stream(run, table, { scored: true })) parts.push(outputs);
  return parts[0].map((first, q) =>
    Object.fromEntries(Object.keys(first).map((name) => [name, concatenate(parts.map((part) => part[q][name]))])),
  );
}

async function shapeOf(view: TargetView): Promise<Omit<Section, "title">> {
  const { axes } = view;
  if (axes.length === 1) return { figures: [await curve(view)] };
  const geography = geographyOf(axes);
  if (axes.length === 2 && !axes.some(({ levels }) => levels)) {
    return { figures: await maps(view, geography ?? [axes[0], axes[1]]) };
  }
  const figures: Figure[] = [...(geography ? await maps(view, geography) : []), ...(await effects(view))];
  const held = axes.map((axis) => `${axis.name} = ${cellOf(axis, roundedTypical(axis))}`);
  return { note: `Inputs that a figure does not show are held at typical values: ${listNames(held)}.`, figures };
}
