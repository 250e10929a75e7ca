import { generateKeyPairSync, randomBytes, sign, verify } from "node:crypto";
import { decode, encode } from "../../../protocol/codec.ts";
import { Aggregator } from "../../../protocol/secure/aggregator.ts";
import { CohortPin } from "../../../protocol/secure/checks.ts";
import { defaultRules } from "../../../protocol/secure/rules.ts";
import { Site } from "../../../protocol/secure/site.ts";
import { replySchema, stepSchema } from "../../../protocol/secure/steps.ts";
import { replyLayout } from "../../../shared/queries/index.ts";
import { layoutLength } from "../../../shared/queries/layout.ts";
import { range } from "../../support/data.ts";

export const frame = {
  inputs: [{ name: "a", kind: "number", center: [0], scale: 1 }],
  targets: [{ name: "y", center: 0, scale: 1 }],
};

/** Its replies are `count` counts, then as many sums and squares. */
export const cellsQuery = (count) => ({ kind: "cells", frame, fraction: 1, count, centers: new Float64Array(count) });

export const siteNames = (count) => range(count).map((i) => `site ${String(i).padStart(2, "0")}`);

/** Rules under which all sites sign, and each has the others' keys. */
export function rosterRules(names) {
  const keys = new Map(names.map((name) => [name, generateKeyPairSync("ed25519")]));
  return (name) => ({
    sign: (message) => sign(null, message, keys.get(name).privateKey),
    roster: {
      sites: names.filter((other) => other !== name),
      verify: (site, message, signature) =>
        keys.has(site) && verify(null, message, keys.get(site).publicKey, signature),
    },
  });
}

/**
 * Sites and an aggregator, with the codec between them. By default, site i answers 2^i everywhere, so that a total
 * shows exactly who is in it.
 */
export function secureSums(
  names,
  {
    mayDrop = false,
    rules = () => ({}),
    answer = undefined,
    secrets = randomBytes,
    pins = new Map(),
    jobAt = (_name) => undefined,
  } = {},
) {
  const rulesOf = (name) => ({ ...defaultRules, allowsDrop: mayDrop, ...rules(name) });
  const aggregator = new Aggregator(names, mayDrop);
  const powerOfTwo = (name, query) => new Float64Array(layoutLength(replyLayout(query))).fill(2 ** names.indexOf(name));
  const transcript = [];
  const concealments = [];

  const siteOf = (name) =>
    new Site({
      name,
      rules: rulesOf(name),
      pin: pins.get(name) ?? new CohortPin(),
      job: jobAt(name),
      secrets,
      startsEarly: true,
      async answer(query, concealment) {
        concealments.push(concealment);
        return (answer ?? powerOfTwo)(name, query);
      },
    });
  const sites = new Map(names.map((name) => [name, siteOf(name)]));

  async function tell(name, step) {
    const reply = await sites.get(name).take(decode(stepSchema, encode(step)));
    transcript.push({ name, step, reply });
    return decode(replySchema, Buffer.from(encode(reply)));
  }

  /** `lost`: by phase, who is silent from then on. `down` and `up` stand for a faulty link or member. */
  function sum({
    query = cellsQuery(2),
    lost = {},
    down = (step, _name) => step,
    up = (reply, _name) => reply,
    by = aggregator,
  } = {}) {
    const silent = new Set();
    return by.sum(query, by.sites, async (call) => {
      for (const name of lost[call.phase] ?? []) silent.add(name);
      for (const name of call.sites.filter((site) => !silent.has(site)).reverse()) {
        const reply = up(await tell(name, down(call.stepFor(name), name)), name);
        if (call.fits(reply, name)) call.absorb(reply, name);
      }
      return true;
    });
  }

  const totalOf = (counted) => counted.reduce((total, name) => total + 2 ** names.indexOf(name), 0);
  const inPhase = (phase) => transcript.filter(({ step }) => step.phase === phase);
  return { sum, tell, totalOf, inPhase, transcript, concealments };
}
