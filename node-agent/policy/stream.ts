import { GaussipError } from "../../shared/errors.ts";
import { trainingColumns } from "../../shared/frame.ts";
import { queryFor, type StreamConfig, specAt, valuesOf } from "../../shared/stream/config.ts";
import { plural } from "../../shared/text.ts";
import { checkQuery } from "./content.ts";
import { limitsOf } from "./host.ts";
import { refusal, type SitePolicy } from "./rules.ts";

/** Holds a stream to a site's policy. A running sum is one site's own summary, and goes to every member that keeps a model. */
export class StreamGuard {
  readonly #policy: SitePolicy;
  #publications = 0;

  constructor(policy: SitePolicy) {
    const alone = "a stream publishes this site's summary by itself";
    if (policy.requireSecure) throw refusal("requireSecure", alone);
    const budget = (["maxEpsilon", "maxDelta"] as const).find((rule) => policy[rule] !== undefined);
    if (budget) throw refusal(budget, "a stream's summaries are exact, and only private releases may leave");
    if (policy.minCohort > 1) throw refusal("minCohort", alone);
    if (policy.roster) throw refusal("roster", `${alone}, and other members pass it on`);
    if (!policy.replicate) throw refusal("replicate", `${alone}, and other members copy it`, 'Add "replicate: true".');
    this.#policy = policy;
  }

  /** Throws a refusal unless the policy allows the stream at these values. */
  admit(config: StreamConfig, values = valuesOf(config.spec)): void {
    const spec = specAt(config, { values, epoch: 0 });
    const columns = trainingColumns(spec.frame).map(({ name }) => name);
    checkQuery(this.#policy, limitsOf(this.#policy, columns), queryFor(spec));
  }

  /** A running sum names its own values, so a site that will not take up the newest can go on under earlier ones. */
  allows(config: StreamConfig, values: Float64Array): boolean {
    try {
      this.admit(config, values);
      return true;
    } catch (error) {
      if (error instanceof GaussipError) return false;
      throw error;
    }
  }

  countPublication(): void {
    const { maxRounds } = this.#policy;
    if (this.#publications++ >= maxRounds) throw refusal("maxRounds", `it has published ${plural(maxRounds, "time")}`);
  }
}
