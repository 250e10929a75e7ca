import { GaussipError } from "../shared/errors.ts";
import type { Peer } from "./peer.ts";

/** Waits on the way to a fit's start. All such waits of a member share one deadline, if it has any. */
export async function awaitStart(peer: Peer, condition: () => boolean, signal?: AbortSignal): Promise<void> {
  const { startTimeoutMs = Number.POSITIVE_INFINITY } = peer.tuning;
  if (await peer.until(condition, { timeoutMs: startTimeoutMs - peer.now(), signal })) return;
  const advice = "Check that the other members run, and that the fit has not ended already, or allow more time.";
  throw new GaussipError("network", `No fit began within ${startTimeoutMs / 1000} s (--start-timeout). ${advice}`);
}
