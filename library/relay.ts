import { joinFit } from "../member/join-fit.ts";
import { checkName, networkSettings } from "../member/options.ts";
import { mapResult, type Running } from "../member/running.ts";
import { transportFor } from "../member/transport.ts";
import { Trust } from "../member/trust.ts";
import { checkOptions } from "../options/calls.ts";
import type { RelayOptions } from "../options/types.ts";
import { randomToken } from "../protocol/member.ts";
import { inputError } from "../shared/errors.ts";

/** Starts a gateway, which sums the nodes that join through it and passes one reply up. */
export async function startRelay(options: RelayOptions): Promise<Running<void>> {
  return mapResult(await start(checkOptions("startRelay", options)), () => {});
}

async function start(given: RelayOptions): Promise<Running<unknown>> {
  const trust = await Trust.of(given, "relay");
  const options = trust?.complete(given) ?? given;
  const name = checkName(options.name ?? `relay-${randomToken(Math.random).slice(0, 6)}`);
  const settings = networkSettings(options);
  if (settings.nats)
    throw inputError("A relay has no place on NATS. Give the site a leaf node, as its one link to the rest.");
  if (options.listen === undefined || settings.seeds.length === 0)
    throw inputError("A relay needs both --listen and --join.");
  return joinFit({ name, role: "relay", options, settings, transport: transportFor(options, settings, trust), trust });
}
