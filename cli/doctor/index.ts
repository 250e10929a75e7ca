import { tmpdir } from "node:os";
import { join } from "node:path";
import { calls } from "../../options/calls.ts";
import { valuesOf } from "../../options/given.ts";
import { type Finding, Findings } from "./findings.ts";
import { checkRoute } from "./route.ts";
import { checkCompute, checkSite } from "./site.ts";

/** Checks the compute core, and as much else of a node's set-up as is given. It changes nothing. */
export async function diagnose(given: object): Promise<Finding[]> {
  const options = valuesOf(calls.diagnose, given);
  const findings = new Findings();
  await findings.check("compute", checkCompute);
  await checkSite(findings, options);
  // A token can be tried before there is a state folder. None is made.
  const unmade = options.invite === undefined ? undefined : join(tmpdir(), crypto.randomUUID());
  await checkRoute(findings, { ...options, state: options.state ?? unmade });
  return findings.all;
}
