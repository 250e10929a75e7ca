import { createRequire } from "node:module";
import { ThreadPool } from "../compute/thread-pool.ts";
import type { RunOptions } from "../options/types.ts";
import type { JointRequest } from "../predict/joint.ts";
import { type Cells, completeRows } from "../shared/encoding.ts";
import { inputError, rethrowRevived } from "../shared/errors.ts";
import type { ModelData } from "../shared/formats/model.ts";
import { type ColumnRequest, type Frame, inputColumns, trainingColumns } from "../shared/frame.ts";
import type { Outputs } from "../shared/likelihoods/likelihood.ts";
import { mostPointsAtOnce } from "../shared/local/gather.ts";
import { type Batch, columnKey, type Table } from "../table/index.ts";
import { notifier } from "./events.ts";
import { asOneBatch } from "./joint.ts";
import { checkBackend, threadCount } from "./machine.ts";
import type { NodeRows } from "./node-rows.ts";

export interface PredictionRun extends RunOptions {
  readonly nodeRows?: NodeRows | undefined;
}

export interface PredictionTask {
  readonly model: Pick<ModelData, "spec" | "summary">;
  readonly rows: number;
  /** The inputs, perhaps the aside and, if scored, the targets. NaN where missing. */
  readonly cells: Cells;
  readonly hasAside: boolean;
  /** Asks for the complete rows' losses, where otherwise every row gets a prediction or NaN. */
  readonly scored: boolean;
  readonly joint?: JointRequest;
  /** The nodes' total evidence on the complete rows. */
  readonly correction?: Float64Array;
}

// All models share these. Idle threads do not keep the process alive.
const pools = new Map<number, ThreadPool<PredictionTask, Outputs[]>>();

function poolOf(threads: number): ThreadPool<PredictionTask, Outputs[]> {
  const file = createRequire(import.meta.url).resolve("#built/io/prediction-thread.js");
  const pool = pools.get(threads) ?? new ThreadPool(file, threads);
  pools.set(threads, pool);
  return pool;
}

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
interface Oddity {
  readonly column: number;
  readonly test: (value: number) => boolean;
  readonly notice: string;
  count: number;
}

const odditiesIn = ({ aside }: Frame, requests: readonly ColumnRequest[]): Oddity[] =>
  requests.flatMap(({ name, levels }, column) => {
    if (name === aside?.name && !levels) {
      const notice = `Rows with no value in "${name}" get ${usualAside[aside.role]}`;
      return { column, test: Number.isNaN, notice, count: 0 };
    }
    const notice = `Rows with a label in "${name}" that training never saw are predicted from all the known ones`;
    return levels ? { column, test: (value: number) => value < 0, notice, count: 0 } : [];
  });

function countWhere({ rows, values }: Omit<Batch, "locate">, width: number, { column, test }: Oddity): number {
  let count = 0;
  for (let row = 0; row < rows; row++) count += Number(test(values[row * width + column]));
  return count;
}

interface Worked {
  readonly batch?: Omit<Batch, "locate">;
  /** For each target. */
  readonly outputs: Outputs[];
}

/** The same rows, in batches that the nodes can answer at once. */
async function* inPieces(batches: AsyncIterable<Batch>, most: number): AsyncGenerator<Omit<Batch, "locate">> {
  for await (const { rows, values, cells } of batches) {
    const width = values.length / rows;
    for (let start = 0; start < rows; start += most) {
      const end = Math.min(rows, start + most);
      yield { rows: end - start, values: values.slice(start * width, end * width), cells: cells?.slice(start, end) };
    }
  }
}

/** Yields in the table's order while a few batches are worked on ahead, so memory does not grow with the rows. */
export async function* stream(
  { spec, summary }: ModelData,
  table: Table,
  { scored = false, keepCells = false, joint }: { scored?: boolean; keepCells?: boolean; joint?: JointRequest },
  options: PredictionRun,
): AsyncGenerator<Worked> {
  checkBackend(options);
  const { nodeRows } = options;
  if (joint && nodeRows) {
    throw inputError("The nodes' rows answer for one point at a time, so joint draws come from the global part alone.");
  }
  const notify = notifier(options);
  const pool = poolOf(threadCount(options));
  const { hasAside, requests } = requestsFor(spec.frame, table, scored, notify);
  const model = { spec, summary: new Float64Array(new SharedArrayBuffer(summary.byteLength)) };
  model.summary.set(summary);
  const ahead: Promise<Worked>[] = [];
  async function start(batch?: Worked["batch"]): Promise<void> {
    const cells = { values: batch?.values ?? new Float64Array(), width: requests.length };
    const rows = batch?.rows ?? 0;
    const correction = await nodeRows?.ask(
      cells,
      completeRows(cells, rows, hasAside ? inputColumns(spec.frame).length : -1),
    );
    const task = { model, rows, cells, hasAside, scored, joint, correction };
    const result = pool.run(task, { signal: options.signal }).then((outputs) => ({ batch, outputs }));
    result.catch(() => {}); // It is awaited in its turn, unless an earlier one fails.
    ahead.push(result);
  }

  const oddities = odditiesIn(spec.frame, requests);
  try {
    await start(); // An empty batch names the outputs, and lets a thread factor the model while the first rows are read.
    const batches = table.read(requests, { keepCells });
    const pieces = nodeRows ? inPieces(batches, mostPointsAtOnce(spec)) : batches;
    for await (const batch of joint ? asOneBatch(batches, joint) : pieces) {
      await start(batch);
      for (const oddity of oddities) oddity.count += countWhere(batch, requests.length, oddity);
      for (const result of ahead.splice(0, ahead.length - 2 * pool.threads)) yield await result;
    }
    for (const result of ahead) yield await result;
  } catch (error) {
    rethrowRevived(error);
  }
  for (const { notice, count } of oddities) if (count > 0) notify(`${notice}: ${count}.`);
}
