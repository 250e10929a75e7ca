import type { Notify } from "../../shared/engines/trainer.ts";
import { GaussipError, inputError } from "../../shared/errors.ts";
import type { Allowance, Concealment, ShardHost, ShardInfo } from "../../shared/federation.ts";
import { type Frame, trainingColumns } from "../../shared/frame.ts";
import { foldsOf, isFold } from "../../shared/holdout.ts";
import { defaultFloor } from "../../shared/limits.ts";
import { isDryRun, isPrivate, kindNamed, kindOf, queryNames, replyLayout } from "../../shared/queries/index.ts";
import type { Query } from "../../shared/queries/kind.ts";
import { rowsIn } from "../../shared/queries/layout.ts";
import type { MomentsQuery } from "../../shared/queries/moments.ts";
import type { Limit } from "../../shared/site-limits.ts";
import { plural, withoutRepeats } from "../../shared/text.ts";
import { columnKey, suggest } from "../../table/index.ts";
import type { LocalHost } from "../host.ts";
import type { FloorListener } from "../rare-values.ts";
import { allowsColumn, checkQuery, contentOf, type Limits } from "./content.ts";
import { checkHoldout } from "./holdout.ts";
import { defaultQueries, parseSitePolicy, type Rule, refusal, type SitePolicy, spelling } from "./rules.ts";

type Host = Pick<LocalHost, "shards" | "answer" | "close">;

/** DataSHIELD's limit on a model's parameters is a third of a site's rows. */
const fewestRowsPerFeature = 3;

export interface GuardOptions {
  readonly isEnrolled?: boolean;
  /** Hears what the site's own operator should know. */
  readonly onNotice?: (message: string) => void;
  readonly onFloor?: FloorListener | undefined;
}

const mostCounts = 64;

/** Shows and answers only what a site's policy allows, whoever asks. It owns the host that it guards. */
export class GuardedHost implements ShardHost {
  readonly #shards: readonly ShardInfo[];
  readonly #hasPolicy: boolean;
  readonly #host: Host;
  readonly #policy: SitePolicy;
  readonly #limits: Limits;
  readonly #options: GuardOptions;
  readonly #tell: Notify;
  /** The size of the last job that the operator was warned of, whose folds each leave other rows. */
  #warnedOf = 0;
  readonly #rounds = new Map<string, number>();
  /** The complete rows of a shard, by the columns read and the rows held out. */
  readonly #counted = new Map<string, number>();

  /** With no policy, only the floor holds. */
  constructor(host: Host, given?: SitePolicy, options: GuardOptions = {}) {
    const policy = given ?? parseSitePolicy({ queries: queryNames });
    const names = [...new Set(host.shards.flatMap(({ columns }) => columns.map(({ name }) => name)))];
    checkNames(policy, names);
    const open = names.filter((name) => allowsColumn(policy, name));
    this.#limits = limitsOf(policy, open);
    const lengthscales = [...this.#limits.lengthscales];
    this.#host = host;
    this.#policy = policy;
    this.#options = options;
    this.#tell = withoutRepeats(options.onNotice);
    this.#hasPolicy = given !== undefined;
    this.#shards = host.shards.map((shard) => ({
      ...shard,
      columns: shard.columns.filter(({ name }) => open.includes(name)),
      ...(lengthscales.length > 0 && { lengthscales }),
      ...(policy.maxInducing < Number.MAX_SAFE_INTEGER && { maxInducing: policy.maxInducing }),
    }));
  }

  get shards(): readonly ShardInfo[] {
    if (!this.#hasPolicy) return this.#shards;
    return this.#shards.map((shard) => ({
      ...shard,
      allows: allowanceOf(this.#policy, this.#rounds.get(shard.id) ?? 0),
    }));
  }

  async answer(shard: string, query: Query, signal?: AbortSignal, concealment?: Concealment): Promise<Float64Array> {
    const { requireSecure, maxRounds, minRows, minCellRows } = this.#policy;
    const floor = minCellRows ?? (concealment || this.#options.isEnrolled ? defaultFloor : 0);
    if (requireSecure && !concealment) throw refusal("requireSecure", "it answers only under --secure");
    const content = contentOf(query);
    checkQuery(this.#policy, this.#limits, query);
    const count = (frame: Frame) => this.#count(shard, frame, signal, concealment, floor);
    if (content.frame && !isPrivate(query))
      await checkHoldout(this.#policy, content.frame, concealment ? 0 : floor, count);
    const rounds = this.#rounds.get(shard) ?? 0;
    if (rounds >= maxRounds) throw refusal("maxRounds", `it has answered ${plural(rounds, "round")}`);
    if (!isDryRun(query)) this.#rounds.set(shard, rounds + 1);
    // A refusal that an exact count decided would not be private.
    if (content.frame && !isPrivate(query) && (minRows > 0 || (content.basis && this.#options.onNotice))) {
      const rows = await count(content.frame);
      this.#checkRows(content.fraction * rows);
      if (content.basis) this.#warnIfFew(rows, content.frame, content.basis.size, concealment);
    }

    const reply = await this.#ask(shard, query, signal, concealment, floor);
    // Bounds or a holdout may leave it fewer rows than the frame has.
    this.#checkRows(rowsIn(replyLayout(query), reply) ?? minRows);
    const withheld =
      Math.max(minRows, floor) > 0 ? kindOf(query).withhold?.(query, reply.slice(), floor, !!concealment) : undefined;
    if (withheld?.rows !== undefined) this.#checkRows(withheld.rows);
    const hasLost = withheld && reply.some((value, i) => value !== 0 && value !== withheld.reply[i]);
    if (!isPrivate(query)) this.#options.onFloor?.(query, { rows: floor, withheld: hasLost || undefined });
    return withheld?.reply ?? reply;
  }

  close(): Promise<void> {
    return this.#host.close();
  }

  /** An error in reading may list a file's columns, the closed ones among them. */
  #ask(...asked: Parameters<Host["answer"]>): Promise<Float64Array> {
    return this.#host.answer(...asked).catch((error: unknown) => {
      if (!(error instanceof GaussipError) || error.code !== "input" || !this.#policy.columns) throw error;
      throw new GaussipError("input", error.message, { publicMessage: "Its data does not suit the job. See its log." });
    });
  }

  #warnIfFew(rows: number, { holdout }: Frame, size: number, concealment: Concealment | undefined): void {
    const most = Math.floor(rows / fewestRowsPerFeature);
    if (rows === 0 || size <= most || size === this.#warnedOf) return;
    this.#warnedOf = size;
    const who = concealment ? "They are masked, but the other sites together" : "Whoever gets them";
    const which = isFold(holdout) ? " outside a fold" : holdout && !foldsOf(holdout) ? " that are not held out" : "";
    this.#tell(
      `This site has ${plural(rows, "row")}${which}, and the job has more than a third as many inducing points or features, so its sums say much about single rows. ` +
        `${who} could work some out. To refuse such jobs, set max-inducing: ${most} in a --policy.`,
    );
  }

  #checkRows(rows: number): void {
    const { minRows } = this.#policy;
    if (rows >= minRows) return;
    const detail = `It would cover ${Math.floor(rows)}.`;
    throw refusal("minRows", `an answer must cover at least ${plural(minRows, "complete row")}`, detail);
  }

  /** A choice of columns with many gaps leaves few rows, however large the shard. */
  async #count(
    shard: string,
    frame: Frame,
    ...how: [AbortSignal | undefined, Concealment | undefined, floor: number]
  ): Promise<number> {
    const key = JSON.stringify([shard, trainingColumns(frame), frame.holdout, !!how[1]]);
    const known = this.#counted.get(key);
    if (known !== undefined) return known;
    const query: MomentsQuery = { kind: "moments", frame };
    const [rows] = await this.#ask(shard, query, ...how);
    if (this.#counted.size >= mostCounts) this.#counted.clear();
    this.#counted.set(key, rows);
    return rows;
  }
}

function allowanceOf(policy: SitePolicy, answered: number): Allowance {
  const { queries = defaultQueries, methods, kernels, maxRounds, minRows, maxEpsilon, maxDelta } = policy;
  const hasBudget = maxEpsilon !== undefined || maxDelta !== undefined;
  return {
    queries: queries.filter((name) => !hasBudget || kindNamed(name)?.reveals === "noisy sums"),
    ...(methods && { methods }),
    ...(kernels && { kernels }),
    ...(maxRounds < Number.MAX_SAFE_INTEGER && { rounds: maxRounds - answered }),
    minRows,
  };
}

const perColumnRules = ["minLengthscale", "maxLengthscale", "minScale", "maxScale"] as const;
type PerColumnRule = (typeof perColumnRules)[number];

/** A limit on a misspelled column would leave the real one unlimited. */
function checkNames(policy: SitePolicy, names: readonly string[]): void {
  const keys = new Set(names.map(columnKey));
  const check = (rule: Rule, named: readonly string[]) => {
    const stray = named.find((name) => !keys.has(columnKey(name)));
    if (stray === undefined) return;
    throw inputError(`The policy's ${spelling(rule)} names "${stray}", which the data lacks.${suggest(stray, names)}`);
  };
  check("columns", policy.columns ?? []);
  for (const rule of perColumnRules) check(rule, Object.keys(policy[rule] ?? {}));
}

export const limitsOf = (policy: SitePolicy, columns: readonly string[]): Limits => ({
  lengthscales: limitsOn(columns, policy, "minLengthscale", "maxLengthscale"),
  scales: limitsOn(columns, policy, "minScale", "maxScale"),
});

function limitsOn(columns: readonly string[], policy: SitePolicy, lower: PerColumnRule, upper: PerColumnRule): Limit[] {
  const valueFor = (column: string, given: SitePolicy[PerColumnRule]) =>
    typeof given === "object"
      ? Object.entries(given).find(([name]) => columnKey(name) === columnKey(column))?.[1]
      : given;
  return columns.flatMap((column) => {
    const [least = 0, most = Number.MAX_VALUE] = [valueFor(column, policy[lower]), valueFor(column, policy[upper])];
    if (least > most)
      throw inputError(`The policy's ${spelling(lower)} exceeds its ${spelling(upper)} for "${column}".`);
    return least > 0 || most < Number.MAX_VALUE ? { column, least, most } : [];
  });
}
