import { runNode } from "../member/commands.ts";
import { finishWith, type Running } from "../member/session.ts";
import { checkOptions } from "../options/calls.ts";
import type { NodeOptions } from "../options/types.ts";
import { type FitResult, fitResult } from "./result.ts";

/** Resolves once the data is open and any invitation is redeemed. The result is undefined without `out`, for the model is then not sent here. */
export async function startNode(options: NodeOptions): Promise<Running<FitResult | undefined>> {
  return finishWith(await runNode(checkOptions("startNode", options)), async (finished) => {
    const outcome = await finished;
    return outcome && fitResult(outcome.training, outcome.run);
  });
}
