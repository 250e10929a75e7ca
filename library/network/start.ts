import type { Peer } from "../../protocol/peer.ts";
import { GaussipError } from "../../shared/errors.ts";

/** Members start in any order, so only a --patience that was given bounds this wait. */
export async function awaitStart(peer: Peer, hasBegun: () => boolean, signal?: AbortSignal): Promise<void> {
  const { startMs = Number.POSITIVE_INFINITY } = peer.tuning;
  if (await peer.until(hasBegun, { timeoutMs: startMs, signal })) return;
  const advice = "Check that the other members run, and that the fit has not ended already.";
  throw new GaussipError("network", `No fit began within ${startMs / 1000} s (--patience). ${advice}`);
}
