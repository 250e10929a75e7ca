import { fewestScored } from "../../shared/estimates.ts";
import type { Federation, ShardInfo } from "../../shared/federation.ts";
import { allAllow } from "../../shared/federation.ts";
import { placeInputs } from "../../shared/frame.ts";
import type { Holdout } from "../../shared/holdout.ts";
import { inputsHeldBy } from "../../shared/holdout.ts";
import type { Job } from "../../shared/job/job.ts";
import type { MomentsQuery } from "../../shared/queries/moments.ts";
import { plural } from "../../shared/text.ts";
import { isDeclined } from "../validation.ts";
import { type Facts, givenHoldout } from "./facts.ts";

/** Which rows the candidates are scored on. */
export interface Split {
  /** Absent if none can be held out. */
  readonly holdout?: Holdout;
  readonly trainingRows: number;
  readonly heldRows: number;
  /** How many independent rows those are worth. */
  readonly effectiveRows: number;
  /** From 0 where each node has a region to itself, to 1 where their rows are dealt out at random. */
  readonly mixing: number;
  readonly inWords: string;
}

interface Way {
  readonly holdout: Holdout;
  readonly what: string;
  /** About how many rows err together. */
  readonly together: number;
}

const usualShare = 0.2;
/** More would cost time, and tell the candidates apart no better. */
const enoughRows = 4000;
const fewestRows = 30;

/** The ways to hold rows out as the user will predict, the best first. */
function waysFor(job: Job, { layout: { kind, place }, frame, rows }: Facts): Way[] {
  const { seed, holdoutBy: by } = job;
  const given = givenHoldout(job);
  if (by !== undefined)
    return [{ holdout: given ?? { fraction: usualShare, seed, by }, what: `whole groups of "${by}"`, together: 4 }];
  const fraction = Math.min(usualShare, enoughRows / rows);
  const random = { holdout: given ?? { fraction, seed }, what: "rows drawn at random", together: 1 };
  if (given || kind === "scattered") return [random];

  if (kind === "series") {
    const [{ name, center, scale }] = frame.inputs;
    // Even steps reach √3 standard deviations from their mean.
    const after = center[0] + Math.sqrt(3) * scale * (1 - 2 * 0.15);
    return [
      {
        holdout: { column: name, after, seed },
        what: `the last stretch of "${name}", as this is one series`,
        together: 10,
      },
      random,
    ];
  }
  if (!place) return [random];
  const patchesOf = (share: number) =>
    place.map((column) => ({ column, width: share * (placeInputs(frame).get(column)?.scale ?? 1) }));
  const where = `in ${place.map((name) => `"${name}"`).join(" and ")}`;
  const byPlace: Way =
    kind === "stations"
      ? {
          holdout: { fraction: usualShare, patches: patchesOf(1e-6), seed },
          what: `whole places, as the places ${where} repeat`,
          together: 4,
        }
      : {
          holdout: { fraction: Math.max(fraction, 0.08), patches: patchesOf(0.2), seed },
          what: `whole patches, as the rows fill a grid ${where}, and only its gaps are left to predict`,
          together: 10,
        };
  return [byPlace, random];
}

export async function chooseSplit(job: Job, facts: Facts, nodes: Federation): Promise<Split> {
  const {
    frame,
    shards,
    layout: { mixing },
  } = facts;
  async function count(holdout: Holdout | undefined) {
    const query: MomentsQuery = { kind: "moments", frame: { ...frame, holdout } };
    const { total, shardRows } = await nodes.sum(query);
    return { rows: total[0], shardRows };
  }
  const all = await count(undefined);
  const none = (why: string): Split => ({
    trainingRows: facts.rows,
    heldRows: 0,
    effectiveRows: 0,
    mixing,
    inWords: `No rows were held out, since ${why}. The candidates were compared by their evidence alone.`,
  });
  if (all.rows < fewestRows)
    return none("there are too few. For the same reason, the intervals may be much too narrow");
  if (!allAllow(shards, "queries", "scores")) return none(`a site's policy does not list "scores" queries`);

  // Under --secure a site's rows are not known, and may be far fewer than the others'.
  const rowsAt = ({ id }: ShardInfo) => all.shardRows?.get(id) ?? all.rows / shards.length / 4;
  const leastShare = Math.max(...shards.map((shard) => (2 * (shard.allows?.minRows ?? 0)) / rowsAt(shard)));
  let why = "a site's min-rows would leave too few";
  for (const { holdout, what, together } of waysFor(job, facts)) {
    // A stretch or a few places may miss a site altogether.
    if (leastShare > ("fraction" in holdout && inputsHeldBy(holdout).length === 0 ? holdout.fraction : 0)) continue;
    try {
      const trainingRows = (await count(holdout)).rows;
      const heldRows = all.rows - trainingRows;
      why = "too few or too many would have been";
      if (heldRows < fewestScored || (heldRows > trainingRows && !job.holdout)) continue;
      const inWords = `The candidates were scored on ${plural(heldRows, "row")} that they did not learn from: ${what}.`;
      return {
        holdout,
        trainingRows,
        heldRows,
        effectiveRows: heldRows / together,
        mixing: "after" in holdout ? 0 : mixing,
        inWords,
      };
    } catch (error) {
      if (!isDeclined(error)) throw error;
      why = "a site declined";
    }
  }
  return none(why);
}
