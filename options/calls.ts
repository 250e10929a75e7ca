import type { z } from "zod";
import { inputError } from "../shared/errors.ts";
import { nearest } from "../shared/job/suggest.ts";
import { valuesOf } from "./given.ts";
import * as schemas from "./schemas.ts";
import type {
  CoordinatorOptions,
  DoctorOptions,
  EvaluateOptions,
  FitOptions,
  InviteOptions,
  JointOptions,
  LoadOptions,
  MembersOptions,
  MergeOptions,
  NodeOptions,
  PredictOptions,
  RelayOptions,
  ReportOptions,
  RunOptions,
  ServeOptions,
  StreamOptionsWith,
  SummarizeOptionsWith,
  UpdateOptions,
} from "./types.ts";

export interface OptionsOf<Model = never> {
  fit: FitOptions;
  startCoordinator: CoordinatorOptions;
  startNode: NodeOptions;
  startRelay: RelayOptions;
  startStream: StreamOptionsWith<Model>;
  summarize: SummarizeOptionsWith<Model>;
  merge: MergeOptions;
  update: UpdateOptions;
  loadModel: LoadOptions;
  predict: PredictOptions;
  predictCsv: PredictOptions;
  evaluate: EvaluateOptions;
  joint: JointOptions;
  report: ReportOptions;
  grid: RunOptions;
  serve: ServeOptions;
  invite: InviteOptions;
  listMembers: MembersOptions;
  revokeMember: MembersOptions;
  diagnose: DoctorOptions;
}
export type Call = keyof OptionsOf;

const { run, job, reading, holding, http, nats, dialing, listening, quorum, streaming, inviting, rows } = schemas;
const { audit, data, latent, model, name, out, policy, pool, root, samples, serve, shards, splitBy, test } =
  schemas.single;
const { invite, ...uninvited } = dialing;
const { join, state, ca } = dialing;
const { dateOrder, decimal, encoding } = reading;

const files = { ...run, ...reading, ...holding };
const member = { ...dialing, ...listening, ...nats };
const sharpened = { ...files, data, splitBy, neighbors: job.neighbors, ...dialing, ...nats };
const predict = { ...sharpened, samples, seed: job.seed };

/** What each call takes. The compiler sees to it that no option of its type is left out. */
export const calls: { readonly [Name in Call]: Readonly<Record<keyof OptionsOf[Name], z.ZodType>> } = {
  fit: { ...files, ...job, ...http, data, splitBy, state, out },
  startCoordinator: {
    ...run,
    ...job,
    ...http,
    ...uninvited,
    ...listening,
    ...nats,
    ...quorum,
    shards,
    serve,
    out,
    dateOrder,
    decimal,
    encoding,
  },
  startNode: { ...files, ...job, ...member, ...quorum, name, data: rows, pool, root, policy, audit, out },
  startRelay: { ...run, ...dialing, ...listening, name },
  startStream: { ...run, ...reading, ...job, ...http, ...member, ...streaming, name, model, policy, audit, out },
  summarize: { ...files, ...job, data: rows, model, policy, state, out },
  merge: { ...run, out },
  update: { ...files, data: rows, steps: job.steps, out },
  loadModel: { ...run, ...nats },
  predict,
  predictCsv: predict,
  evaluate: sharpened,
  joint: { ...run, ...reading, latent },
  report: { ...sharpened, test },
  grid: run,
  serve: { ...sharpened, ...http },
  invite: { ...inviting, state },
  listMembers: { state },
  revokeMember: { state },
  diagnose: { ...reading, ...holding, ...nats, data: shards, policy, join, name, state, invite, ca },
};

/** The options as the call can use them. One that is undefined counts as not given, whatever its name. */
export function checkOptions<Name extends Call, Given extends OptionsOf<unknown>[Name]>(
  call: Name,
  given: Given,
): Given {
  const options: unknown = given === undefined ? {} : given;
  if (!schemas.isRecord(options)) throw inputError(`${call} takes its options as an object, by name.`);
  const stray = Object.keys(options).find((key) => options[key] !== undefined && !Object.hasOwn(calls[call], key));
  if (stray !== undefined) throw inputError(`${call} has no option ${JSON.stringify(stray)}. ${hint(call, stray)}`);
  return valuesOf(calls[call], options) as Given;
}

function hint(call: Call, key: string): string {
  const others = Object.entries(calls).filter(([other, known]) => other !== "diagnose" && Object.hasOwn(known, key));
  if (others.length > 0) return `It belongs to ${others.map(([other]) => other).join(", ")}.`;
  const keys = Object.keys(calls[call]);
  const meant = nearest(key, keys);
  return meant ? `Did you mean "${meant}"?` : `Its options are ${keys.toSorted().join(", ")}.`;
}
