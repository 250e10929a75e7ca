import { runRelay } from "../member/commands.ts";
import { finishWith, type Running } from "../member/session.ts";
import { checkOptions } from "../options/calls.ts";
import type { RelayOptions } from "../options/types.ts";

/** Starts a gateway, which sums the nodes that join through it and passes one reply up. */
export async function startRelay(options: RelayOptions): Promise<Running<void>> {
  return finishWith(await runRelay(checkOptions("startRelay", options)), async (finished) => void (await finished));
}
