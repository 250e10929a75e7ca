import { once } from "node:events";
import { pipeline } from "node:stream/promises";
import { checkOut } from "../../io/files.ts";
import { serve } from "../../library/http.ts";
import { dataOf, hashOf, loadModel } from "../../library/model.ts";
import { calls, own } from "../../options/calls.ts";
import { single } from "../../options/declarations.ts";
import { privacyInWords } from "../../predict/inspect.ts";
import type { Disclosure } from "../../predict/types.ts";
import { inputError } from "../../shared/errors.ts";
import { warningOfDropped } from "../../shared/federation.ts";
import type { ModelData } from "../../shared/formats/model.ts";
import { flagOf } from "../../shared/job/option-schemas.ts";
import type { Scores } from "../../shared/scores.ts";
import { writeFileAtomically } from "../../table/index.ts";
import { methodInWords } from "../../web/report/training.ts";
import { choiceInWords } from "../choice.ts";
import { type CommandDefinition, optionsFor } from "../command.ts";
import { json, log } from "../flags.ts";
import { learnedRows, validationRows } from "../results.ts";
import { formatCount, formatNumber, formatTable, formatWrapped, plural } from "../text.ts";

const modelArgument = { "<model>": "a file, or a job on NATS such as nats://127.0.0.1:4222/rain" };

const predictCommand: CommandDefinition = {
  name: "predict",
  summary: "write a file's rows as CSV, with their predictions added",
  arguments: { ...modelArgument, "[file]": "rows with the model's inputs" },
  flags: {
    out: { ...own(single.out, "the CSV"), default: "standard output" },
    grid: {
      placeholder: "<axes>",
      meaning: "a regular grid in place of a file, such as `lon,lat` or `x=0:10:50,depth=3`",
    },
    ...calls.predictCsv,
    log,
  },
  examples: {
    "Add mean, sd, sd_latent, lower95 and upper95": "gaussip predict rain.gp places.csv --out rain.csv",
    "A map, with ten joint draws": "gaussip predict rain.gp --grid lon=-125:-67:60,lat=25:49:30 --samples 10",
    "With the detail in this site's own rows": "gaussip predict rain.gp places.csv --data north.csv",
  },
  async run(invocation) {
    const { args, given, run } = invocation;
    const [path, file] = args;
    if (file !== undefined && given.grid !== undefined)
      throw inputError("Give either a file of rows or --grid, not both.");
    await checkOut(given, args);
    const model = await loadModel(path, optionsFor("loadModel", invocation));
    const rows = given.grid === undefined ? file : model.grid(String(given.grid), run);
    if (rows === undefined) throw inputError("Say where to predict: give a file of rows, or --grid.");
    const csv = model.predictCsv(rows, optionsFor("predictCsv", invocation));
    if (given.out === undefined) await pipeline(csv, process.stdout, { end: false });
    else await writeFileAtomically(String(given.out), csv);
  },
};

const evaluateCommand: CommandDefinition = {
  name: "evaluate",
  summary: "score a model on rows that it has not seen",
  arguments: { ...modelArgument, "<file>": "rows with the model's inputs and target" },
  flags: { ...calls.evaluate, json, log },
  examples: {
    "For a script": "gaussip evaluate rain.gp test.csv --json",
    "With the live nodes' rows": "gaussip evaluate rain.gp test.csv --join ws://127.0.0.1:7400",
  },
  async run(invocation) {
    const [path, file] = invocation.args;
    const model = await loadModel(path, optionsFor("loadModel", invocation));
    const scores = await model.evaluate(file, optionsFor("evaluate", invocation));
    invocation.print(scores, scoreRows(scores));
  },
};

/** A row for each score, and a column for each target. */
function scoreRows({ targets, absent: _, ...means }: Scores): string[][] {
  const columns: object[] = targets ? Object.values(targets) : [means];
  const rows = Object.keys(means).map((name) => [
    name,
    ...columns.map((column) => (name === "rows" ? formatCount : formatNumber)(Reflect.get(column, name))),
  ]);
  return targets ? [["", ...Object.keys(targets)], ...rows] : rows;
}

const inspectCommand: CommandDefinition = {
  name: "inspect",
  summary: "show what a model has learned",
  arguments: modelArgument,
  flags: {
    disclosure: { meaning: "show what publishing the model would give away, and what to do about it" },
    ...calls.disclosure,
    ...calls.loadModel,
    threads: undefined,
    json: { meaning: `${json.meaning}: with all that another language needs in order to predict` },
    log,
  },
  examples: {
    "For a person": "gaussip inspect rain.gp",
    "For NumPy": "gaussip inspect rain.gp --json > rain.json",
    "At a site, before the model is published": "gaussip inspect rain.gp --disclosure --data north.csv --test new.csv",
  },
  endsAtOnce: true,
  async run(invocation) {
    const { args, given, print } = invocation;
    const stray = !given.disclosure && Object.keys(calls.disclosure).find((key) => given[key] !== undefined);
    if (stray) throw inputError(`${flagOf(stray)} belongs to --disclosure. Give that too.`);
    const model = await loadModel(args[0], optionsFor("loadModel", invocation));
    if (given.disclosure) {
      const disclosure = await model.disclosure(optionsFor("disclosure", invocation));
      return print(disclosure, disclosureInWords(disclosure));
    }
    const outline = formatTable([...outlineRows(dataOf(model)), ["sha256", hashOf(model)]]);
    // The whole description costs O(M³), which the outline does not.
    print(given.json ? model.inspect() : {}, outline + choiceInWords(dataOf(model).auto, true));
  },
};

function disclosureInWords({ sha256, risks, findings }: Disclosure): string {
  const rows = findings.flatMap(({ status, check, message, advice }) => [
    [status === "risk" ? "RISK" : status, check, message],
    ...(advice ? [["", "", `To do: ${advice}`]] : []),
  ]);
  const risky = findings.flatMap(({ status, check }) => (status === "risk" ? check : []));
  const verdict =
    risks > 0
      ? `Do not publish this model as it is. It has ${plural(risks, "risk")}: ${risky.join(", ")}.`
      : "These checks find no risk. The notes are for you to judge.";
  return `${formatWrapped(rows)}\n\n${verdict}\nThe model's SHA-256 is ${sha256}.`;
}

function outlineRows(model: ModelData): string[][] {
  const { spec, training } = model;
  const { live, standIns, dropped } = training.cohort;
  const named = (columns: readonly { name: string }[]) => columns.map(({ name }) => name).join(", ");
  const warning = warningOfDropped(training.cohort);
  const nodes = Object.entries({ nodes: live, "stood in for": standIns, dropped });
  return [
    ["target", named(spec.frame.targets)],
    ["inputs", named(spec.frame.inputs)],
    ["method", methodInWords(model)],
    ...learnedRows(model),
    ["mean", spec.mean],
    ["rows", formatCount(training.rows)],
    ...nodes.flatMap(([label, ids]) => (ids.length > 0 ? [[label, ids.join(", ")]] : [])),
    ...(warning ? [["note", warning]] : []),
    ["privacy", privacyInWords(model)],
    ["objective", `${training.objective.toFixed(2)} after ${plural(training.curve.length, "step")}`],
    ...validationRows(model),
  ];
}

const reportCommand: CommandDefinition = {
  name: "report",
  summary: "write one page that shows what a model learned, and how well",
  arguments: modelArgument,
  flags: { out: { ...own(single.out, "the page"), preset: "report.html" }, ...calls.report, json, log },
  examples: { "With scores and calibration": "gaussip report rain.gp --test test.csv --out rain.html" },
  async run(invocation) {
    const { args, given } = invocation;
    const out = String(given.out);
    await checkOut(given, args);
    const model = await loadModel(args[0], optionsFor("loadModel", invocation));
    await writeFileAtomically(out, await model.report(optionsFor("report", invocation)));
    invocation.print({ out }, [["report", out]]);
  },
};

const serveCommand: CommandDefinition = {
  name: "serve",
  summary: "answer POST /predict over HTTP, until interrupted",
  arguments: modelArgument,
  flags: { ...calls.serve, log },
  examples: {
    "On loopback": "gaussip serve rain.gp --http 8080",
    "For other machines": "gaussip serve rain.gp --http 0.0.0.0:8080 --http-token-file token.txt",
  },
  async run(invocation) {
    const model = await loadModel(invocation.args[0], optionsFor("loadModel", invocation));
    const server = await serve(model, optionsFor("serve", invocation));
    const { signal } = invocation.run;
    if (!signal.aborted) await once(signal, "abort");
    await server.close();
  },
};

export const modelCommands = [predictCommand, evaluateCommand, inspectCommand, reportCommand, serveCommand];
