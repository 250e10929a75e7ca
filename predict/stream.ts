import { type Cells, completeRows } from "../shared/encoding.ts";
import { inputError, rethrowRevived } from "../shared/errors.ts";
import type { ModelData } from "../shared/formats/model.ts";
import { type ColumnRequest, type Frame, inputColumns, trainingColumns } from "../shared/frame.ts";
import type { Outputs } from "../shared/likelihoods/likelihood.ts";
import { concatenate, sum } from "../shared/numerics/vectors.ts";
import { formatCount } from "../shared/text.ts";
import { columnKey } from "../table/names.ts";
import type { Table, Batch as TableBatch } from "../table/types.ts";
import type { PredictionTask } from "./batch.ts";
import type { JointRequest } from "./joint.ts";

/** A model, and where its predictions are computed. */
export interface PredictionRun {
  readonly model: ModelData;
  /** Runs `predictBatch`, on this thread or another. */
  compute(task: PredictionTask): Promise<Outputs[]>;
  /** How many may be under way beyond the one that is awaited. */
  readonly batchesAhead: number;
  readonly notify: (message: string) => void;
  /** The training rows, for a prediction that uses them. */
  readonly nodeRows?: {
    ask(cells: Cells, chosen: Int32Array): Promise<Float64Array>;
    readonly mostPoints: number;
    readonly absent: string[];
  };
}

type Batch = Omit<TableBatch, "locate">;

const usualAside = { noise: "the mean noise", exposure: "an exposure of 1" };

export const holdsAside = ({ columns }: Table, { aside }: Frame): boolean =>
  !!aside && columns.some(({ name }) => columnKey(name) === columnKey(aside.name));

/** What to read of a table. A known noise or an exposure may be absent, and then has its usual value. */
function requestsFor(frame: Frame, table: Table, scored: boolean, notify: (message: string) => void) {
  const { aside, targets } = frame;
  const hasAside = holdsAside(table, frame);
  if (aside && !hasAside) {
    notify(`There is no column "${aside.name}", so each row gets ${usualAside[aside.role]}.`);
  }
  return {
    hasAside,
    requests: trainingColumns({
      ...frame,
      aside: hasAside ? aside : undefined,
      holdout: undefined,
      targets: scored ? targets : [],
    }),
  };
}

/** A kind of cell that gets a prediction all the same, and of which the user should hear. */
interface Fallback {
  readonly column: number;
  readonly test: (value: number) => boolean;
  readonly notice: string;
  count: number;
}

const fallbacksIn = ({ aside }: Frame, requests: readonly ColumnRequest[]): Fallback[] =>
  requests.flatMap(({ name, levels }, column) => {
    if (name === aside?.name && !levels) {
      const notice = `Rows with no value in "${name}" get ${usualAside[aside.role]}`;
      return { column, test: Number.isNaN, notice, count: 0 };
    }
    const notice = `Rows with a label in "${name}" that training never saw are predicted from all the known ones`;
    return levels ? { column, test: (value: number) => value < 0, notice, count: 0 } : [];
  });

function countWhere({ rows, values }: Batch, width: number, { column, test }: Fallback): number {
  let count = 0;
  for (let row = 0; row < rows; row++) count += Number(test(values[row * width + column]));
  return count;
}

interface PredictedBatch {
  readonly batch?: Batch;
  /** For each target. */
  readonly outputs: Outputs[];
}

/** The same rows, in batches that the nodes can answer at once. */
async function* inPieces(batches: AsyncIterable<Batch>, most: number): AsyncGenerator<Batch> {
  for await (const { rows, values, cells } of batches) {
    const width = values.length / rows;
    for (let start = 0; start < rows; start += most) {
      const end = Math.min(rows, start + most);
      yield { rows: end - start, values: values.slice(start * width, end * width), cells: cells?.slice(start, end) };
    }
  }
}

/** Their covariance takes 800 MB. */
const mostRows = 10_000;
const mostDraws = 10_000_000;

/** Rows that are drawn jointly must be worked on together. */
async function* asOneBatch(batches: AsyncIterable<Batch>, joint: JointRequest): AsyncGenerator<Batch> {
  const limit = Math.min(mostRows, "samples" in joint ? Math.floor(mostDraws / joint.samples) : mostRows);
  const parts: Batch[] = [];
  const rows = () => sum(parts.map((part) => part.rows));
  for await (const batch of batches) {
    parts.push(batch);
    if (rows() <= limit) continue;
    const fix = limit < mostRows ? "fewer samples or fewer rows" : "fewer rows or a coarser grid";
    throw inputError(`A joint posterior can be had at ${formatCount(limit)} rows at most. Ask for ${fix}.`);
  }
  if (parts.length === 0) return;
  const values = concatenate(parts.map((part) => part.values));
  yield { rows: rows(), values, cells: parts[0].cells && parts.flatMap((part) => part.cells ?? []) };
}

/** Yields in the table's order while a few batches are worked on ahead, so memory does not grow with the rows. */
export async function* stream(
  { model: { spec, summary }, compute, batchesAhead, notify, nodeRows }: PredictionRun,
  table: Table,
  { scored = false, keepCells = false, joint }: { scored?: boolean; keepCells?: boolean; joint?: JointRequest },
): AsyncGenerator<PredictedBatch> {
  if (joint && nodeRows) {
    throw inputError("The nodes' rows answer for one point at a time, so joint draws come from the global part alone.");
  }
  const { hasAside, requests } = requestsFor(spec.frame, table, scored, notify);
  const asideColumn = hasAside ? inputColumns(spec.frame).length : -1;
  const ahead: Promise<PredictedBatch>[] = [];
  async function start(batch?: Batch): Promise<void> {
    const cells = { values: batch?.values ?? new Float64Array(), width: requests.length };
    const rows = batch?.rows ?? 0;
    const correction = await nodeRows?.ask(cells, completeRows(cells, rows, asideColumn));
    const task = { model: { spec, summary }, rows, cells, hasAside, scored, joint, correction };
    const result = compute(task).then((outputs) => ({ batch, outputs }));
    result.catch(() => {}); // It is awaited in its turn, unless an earlier one fails.
    ahead.push(result);
  }

  const fallbacks = fallbacksIn(spec.frame, requests);
  try {
    await start(); // An empty batch names the outputs, and lets a thread factor the model while the first rows are read.
    const batches = table.read(requests, { keepCells });
    const pieces = nodeRows ? inPieces(batches, nodeRows.mostPoints) : batches;
    for await (const batch of joint ? asOneBatch(batches, joint) : pieces) {
      await start(batch);
      for (const fallback of fallbacks) fallback.count += countWhere(batch, requests.length, fallback);
      for (const result of ahead.splice(0, ahead.length - batchesAhead)) yield await result;
    }
    for (const result of ahead) yield await result;
  } catch (error) {
    rethrowRevived(error);
  }
  for (const { notice, count } of fallbacks) if (count > 0) notify(`${notice}: ${count}.`);
}
