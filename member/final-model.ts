// What the leader does to a trained model before it hands the same bytes to every member.
import { needsRows, withoutSearch } from "../predict/standalone.ts";
import { commonVersion, nameOf } from "../protocol/member.ts";
import type { Peer } from "../protocol/peer.ts";
import { joinSourceSchema, type ModelData } from "../shared/formats/model.ts";
import { listNames } from "../shared/text.ts";
import type { Member } from "./member.ts";

/** What a client gives to `--join`. A broker's servers are kept apart from its login. */
export function addressOf({ url, parts: { settings } }: Member): string | undefined {
  return settings.nats ? `${settings.nats.broker.servers[0]}/${settings.nats.job}` : url;
}

export function withAddress(model: ModelData, join: string | undefined): ModelData {
  const source = joinSourceSchema.safeParse({ join }).data;
  return source && model.auto && needsRows(model) ? { ...model, source } : model;
}

/** The first release reads no key that it does not know, so all go without those if one of its members wants the model. */
export function forAllMembers(model: ModelData, peer: Pick<Peer, "table" | "warn">): ModelData {
  const earlier = peer.table
    .live()
    .flatMap(({ id, role, wantsModel }) =>
      wantsModel && role !== "relay" && commonVersion(id) === 1 ? nameOf(id) : [],
    );
  if (earlier.length === 0) return model;
  const [job, spec] = [withoutScale(withoutSearch(model.job)), withoutScale(model.spec)];
  if (model.auto || model.job.intervalScale !== undefined) {
    peer.warn(
      `The first release of gaussip runs at ${listNames(earlier)}, and must be able to read the model. So its file goes without ` +
        "the record of --auto, any standalone model and the address of its rows. " +
        "To keep them, upgrade gaussip there, or leave out --out there.",
    );
  }
  return { job, spec, summary: model.summary, training: model.training };
}

function withoutScale<Holder extends object>(holder: Holder): Holder {
  const {
    intervalScale: _scale,
    isCalibrated: _flag,
    ...rest
  }: Holder & { intervalScale?: unknown; isCalibrated?: unknown } = holder;
  return rest as Holder;
}
