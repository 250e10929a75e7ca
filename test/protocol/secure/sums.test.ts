import { createCipheriv } from "node:crypto";
import { combine } from "shamir-secret-sharing";
import { describe, expect, test } from "vitest";
import { Aggregator } from "../../../protocol/secure/aggregator.ts";
import { KeyPair } from "../../../protocol/secure/keys.ts";
import { digestOf } from "../../../shared/formats/digest.ts";
import { releaseQuery } from "../../security/noise.ts";
import { range } from "../../support/data.ts";
import { cellsQuery, rosterRules, secureSums, siteNames } from "./support.ts";

const hex = (bytes) => Buffer.from(bytes).toString("hex");
const inPhase = (phase, change) => (message, name) => (message.phase === phase ? change(message, name) : message);
const refusal = (reason) => ({ code: "refused", message: expect.stringMatching(reason) });
const nine = siteNames(9);
const four = siteNames(4);

describe.each([
  { mode: "without a roster", rules: undefined, spare: 3, phases: ["keys", "share", "mask", "unmask"] },
  { mode: "with a roster", rules: rosterRules(nine), spare: 2, phases: ["keys", "share", "mask", "confirm", "unmask"] },
])("nine consenting sites $mode", ({ rules, spare, phases }) => {
  const someOf = (count) => [nine[8], nine[0], nine[4], nine[5]].slice(0, count);

  test.each(phases)(`losing ${spare} at the phase %s gives the survivors' exact sum`, async (phase) => {
    const { sum, totalOf } = secureSums(nine, { mayDrop: true, rules });
    const lost = someOf(spare);
    const { total, survivors } = await sum({ lost: { [phase]: lost } });
    const hasReplied = phases.indexOf(phase) > phases.indexOf("mask");
    expect(survivors).toEqual(nine.filter((name) => hasReplied || !lost.includes(name)));
    expect([...total]).toEqual(range(6).fill(totalOf(survivors)));
  });

  test("count on the noise of the fewest that a total can hold, less the colluders", async () => {
    const trusting = (name) => ({ ...rules?.(name), shareNoise: "trust-coordinator" });
    const { sum, concealments } = secureSums(nine, { mayDrop: true, rules: trusting });
    await sum({ query: releaseQuery() });
    expect(concealments.at(-1)).toMatchObject({ sites: nine, noise: { shares: 9 - spare - 1 } });
  });

  test.each(phases)("losing one more at the phase %s abandons the sum, with nothing to unmask", async (phase) => {
    const { sum, inPhase } = secureSums(nine, { mayDrop: true, rules });
    expect(await sum({ lost: { [phase]: someOf(spare + 1) } })).toBeUndefined();
    const opened = inPhase("unmask");
    expect(opened.length).toBe(phase === "unmask" ? 8 - spare : 0);
    if (opened.length === 0) return;
    const seed = await combine(opened.map(({ reply }) => reply.shares[1]));
    expect(hex(digestOf(seed))).not.toBe(hex(inPhase("share")[0].step.adverts[1].seedDigest));
  });

  test("losses in several phases add up, and of each site one secret only is given back", async () => {
    const { sum, totalOf, inPhase } = secureSums(nine, { mayDrop: true, rules });
    const { total, survivors } = await sum({ lost: { mask: [nine[3]], unmask: [nine[6]] } });
    expect(total[0]).toBe(totalOf(nine) - 2 ** 3);
    for (const [place, { site, seedDigest, maskKey }] of inPhase("share")[0].step.adverts.entries()) {
      const secret = await combine(inPhase("unmask").map(({ reply }) => reply.shares[place]));
      const isSeed = hex(digestOf(secret)) === hex(seedDigest);
      const isKey = hex(new KeyPair(secret).publicKey) === hex(maskKey);
      expect([isSeed, isKey]).toEqual([survivors.includes(site), !survivors.includes(site)]);
    }
  });
});

describe("a masked reply", () => {
  /** Of the bytes at each place in a 256-bit number, against the uniform law. Each has 255 degrees of freedom. */
  function chiSquares(bytes) {
    const counts = range(32).map(() => range(256).fill(0));
    for (const [i, byte] of bytes.entries()) counts[i % 32][byte]++;
    const expected = bytes.length / 32 / 256;
    return counts.map((row) => row.reduce((total, count) => total + (count - expected) ** 2 / expected, 0));
  }
  // A uniform source leaves this interval once in 1e11 tries.
  const isUniform = (bytes) => chiSquares(bytes).every((value) => value > 125 && value < 450);
  const query = cellsQuery(4096);

  test("is uniform in every byte, and new in every sum", async () => {
    const { sum, inPhase } = secureSums(four);
    await sum({ query });
    await sum({ query });
    const masked = inPhase("mask").map(({ reply }) => reply.masked);
    expect(masked.map(isUniform)).toEqual(range(8).fill(true));
    expect(isUniform(masked[0].map((byte, i) => byte ^ masked[4][i]))).toBe(true);
    const keys = inPhase("keys").flatMap(({ reply: { advert } }) => [
      advert.sealKey,
      advert.maskKey,
      advert.seedDigest,
    ]);
    expect(new Set(keys.map(hex)).size).toBe(24);
  });

  test("stays uniform once its seed is known, until all the others are added to it", async () => {
    const { sum, inPhase } = secureSums(four);
    await sum({ query });
    const numbers = (bytes) =>
      range(bytes.length / 32).map((i) => BigInt(`0x${hex(bytes.subarray(32 * i, 32 * i + 32).toReversed())}`));
    const bytesOf = (values) =>
      Buffer.from(values.map((x) => BigInt.asUintN(256, x).toString(16).padStart(64, "0")).join(""), "hex");
    let partial = range(3 * 4096).fill(0n);
    for (const [done, { name, reply }] of inPhase("mask").entries()) {
      const seed = await combine(inPhase("unmask").map((opened) => opened.reply.shares[four.indexOf(name)]));
      const own = numbers(
        createCipheriv("aes-256-ctr", seed, Buffer.alloc(16)).update(Buffer.alloc(reply.masked.length)),
      );
      partial = numbers(reply.masked).map((value, i) => partial[i] + value - own[i]);
      expect(isUniform(bytesOf(partial))).toBe(done < 3);
    }
    expect(BigInt.asUintN(256, partial[7])).toBe(15n << 128n);
  });
});

describe("without consent", () => {
  test.each(["keys", "share", "mask"])("one site lost at the phase %s abandons the sum", async (phase) => {
    const { sum, inPhase, concealments } = secureSums(four, { rules: () => ({ shareNoise: "trust-coordinator" }) });
    expect(await sum({ lost: { [phase]: [four[1]] } })).toBeUndefined();
    expect(inPhase("unmask")).toEqual([]);
    expect((await sum()).total[0]).toBe(15);
    await sum({ query: releaseQuery() });
    expect(concealments.at(-1).noise.shares).toBe(4 - 1);
  });

  test("a site lost after its reply still counts", async () => {
    expect((await secureSums(four).sum({ lost: { unmask: [four[1]] } })).total[0]).toBe(15);
  });

  test("a site refuses to take part in a sum that may drop, or to unmask one that has", async () => {
    const wary = secureSums(four, { mayDrop: true, rules: (name) => ({ allowsDrop: name !== four[2] }) });
    await expect(wary.sum()).rejects.toMatchObject(refusal(/allow-drop/));
    const down = inPhase("unmask", (step) => ({ ...step, survivors: four.slice(1) }));
    await expect(secureSums(four).sum({ down })).rejects.toMatchObject(refusal(/3 sites remain, and it needs 4/));
  });

  test("the others refuse to go on without a site that was in a total and has not consented", async () => {
    const dropping = { by: new Aggregator(four, true), lost: { keys: [four[2]] } };
    const [divided, unanimous] = [four[2], undefined].map((wary) =>
      secureSums(four, { rules: (name) => ({ allowsDrop: name !== wary }) }),
    );
    await Promise.all([divided.sum(), unanimous.sum()]);
    await expect(divided.sum(dropping)).rejects.toMatchObject(refusal(/has not consented/));
    expect((await unanimous.sum(dropping)).total[0]).toBe(11);
    const by = new Aggregator(four.slice(1), false);
    await expect(unanimous.sum({ by })).rejects.toMatchObject(refusal(/earlier sums were among/));
  });

  test("nor do they take in such a site after a total without it", async () => {
    const dropping = { by: new Aggregator(four, true), lost: { keys: [four[2]] } };
    const [divided, unanimous] = [four[2], undefined].map((wary) =>
      secureSums(four, { rules: (name) => ({ allowsDrop: name !== wary }) }),
    );
    await Promise.all([divided.sum(dropping), unanimous.sum(dropping)]);
    await expect(divided.sum()).rejects.toMatchObject(refusal(/site 02 has not consented/));
    expect((await unanimous.sum()).total[0]).toBe(15);
  });
});

describe("a site", () => {
  test("holds all to its smallest cohort", async () => {
    const asking = (smallestCohort) => (name) => (name === nine[0] ? { smallestCohort } : {});
    const { sum } = secureSums(nine, { mayDrop: true, rules: asking(8) });
    expect((await sum({ lost: { mask: nine.slice(8) } })).survivors).toHaveLength(8);
    expect(await sum({ lost: { mask: nine.slice(7) } })).toBeUndefined();
    await expect(secureSums(nine, { rules: asking(10) }).sum()).rejects.toMatchObject(refusal(/min-cohort/));
  });

  test("unmasks once, so that a second list of survivors gets no shares", async () => {
    const { sum, tell, transcript } = secureSums(four, { mayDrop: true });
    await sum();
    await expect(tell(four[3], { phase: "unmask", survivors: four.slice(1), confirmations: [] })).rejects.toThrow();
    expect(transcript.at(-1).reply).toBeUndefined();
  });

  const flip = (bytes) => Uint8Array.from(bytes).with(3, bytes[3] ^ 1);
  const withKeyOf = (site, key) => (step) => ({
    ...step,
    adverts: step.adverts.map((advert) =>
      advert.site === site ? { ...advert, maskKey: key(advert.maskKey) } : advert,
    ),
  });

  test.each([
    ["a skipped phase", "share", () => ({ phase: "confirm", survivors: four }), /confirm came where share was due/],
    ["a site listed twice", "share", (step) => ({ ...step, adverts: [step.adverts[0], ...step.adverts] }), /malformed/],
    ["a change to its own keys", "share", withKeyOf(four[3], flip), /keys were altered/],
    [
      "a changed box",
      "mask",
      (step) => ({ ...step, boxes: step.boxes.map(({ site, box }) => ({ site, box: flip(box) })) }),
      /altered/,
    ],
    ["a list of survivors that lacks it", "unmask", (step) => ({ ...step, survivors: four.slice(0, 3) }), /malformed/],
    [
      "a query that differs from the others'",
      "keys",
      (step, name) =>
        name === four[0] ? { ...step, terms: { ...step.terms, query: { ...step.terms.query, fraction: 0.5 } } } : step,
      /told other terms/,
    ],
  ])("refuses %s", async (_, phase, change, reason) => {
    const { sum, inPhase: sent } = secureSums(four, { mayDrop: true });
    await expect(sum({ down: inPhase(phase, change) })).rejects.toMatchObject(refusal(reason));
    expect(sent("unmask")).toEqual([]);
  });

  test("refuses a key of low order", async () => {
    const up = inPhase("keys", (reply, name) =>
      name === four[0] ? { ...reply, advert: { ...reply.advert, sealKey: new Uint8Array(32) } } : reply,
    );
    await expect(secureSums(four).sum({ up })).rejects.toMatchObject(refusal(/site 00.*not a usable one/));
  });

  test("fails as numerical, and sends nothing, where a number does not fit", async () => {
    const { sum, inPhase } = secureSums(four, { answer: () => Float64Array.of(1, 1, 0, -1e38, 0, 0) });
    await expect(sum()).rejects.toMatchObject({ code: "numerical", message: expect.stringContaining('"sums"') });
    expect(inPhase("mask")).toEqual([]);
  });

  describe("with a roster", () => {
    const rules = rosterRules(four);

    test("refuses keys that their site has not signed for this very sum", async () => {
      const { sum, inPhase: sent } = secureSums(four, { rules });
      await expect(sum({ down: inPhase("share", withKeyOf(four[0], flip)) })).rejects.toMatchObject(
        refusal(/site 00.*roster/),
      );
      const old = sent("keys").at(-1).reply;
      const up = inPhase("keys", (reply, name) => (name === four[0] ? old : reply));
      await expect(sum({ up, query: cellsQuery(3) })).rejects.toMatchObject(refusal(/site 00.*roster/));
    });

    test("refuses a sum among other sites than the roster's", async () => {
      const by = new Aggregator(four.slice(1), false);
      await expect(secureSums(four, { rules }).sum({ by })).rejects.toMatchObject(refusal(/roster asks for/));
    });

    test("refuses to unmask when the sites were told of different survivors", async () => {
      const { sum, inPhase: sent } = secureSums(four, { mayDrop: true, rules });
      const down = (step, name) => (step.survivors && name >= four[2] ? { ...step, survivors: four.slice(1) } : step);
      await expect(sum({ down })).rejects.toMatchObject(refusal(/2 sites have signed/));
      const changed = inPhase("unmask", (step) => ({ ...step, survivors: four.slice(1) }));
      await expect(sum({ down: changed })).rejects.toMatchObject(refusal(/has changed/));
      expect(sent("unmask")).toEqual([]);
    });

    test("works among sites that sign and have none, and raises their threshold", async () => {
      const six = siteNames(6);
      const signing = rosterRules(six);
      const { sum } = secureSums(six, {
        mayDrop: true,
        rules: (name) => ({ ...signing(name), ...(name !== six[0] && { roster: undefined }) }),
      });
      expect((await sum({ lost: { mask: six.slice(5) } })).total[0]).toBe(31);
      expect(await sum({ lost: { mask: six.slice(4) } })).toBeUndefined();
    });
  });
});

describe("the coordinator", () => {
  const fromFirst = (phase, change) => inPhase(phase, (reply, name) => (name === four[0] ? change(reply) : reply));

  test("treats a reply of the wrong size as a loss", async () => {
    const up = fromFirst("mask", (reply) => ({ ...reply, masked: reply.masked.subarray(4) }));
    expect((await secureSums(four, { mayDrop: true }).sum({ up })).total[0]).toBe(14);
  });

  test("notices a wrong share, and a total that fails its query's check", async () => {
    const up = fromFirst("unmask", (reply) => ({ ...reply, shares: reply.shares.toReversed() }));
    await expect(secureSums(four).sum({ up })).rejects.toMatchObject({
      code: "protocol",
      message: expect.stringMatching(/do not give it back/),
    });
    const negative = secureSums(four, { answer: () => new Float64Array(6).fill(-1) });
    await expect(negative.sum()).rejects.toMatchObject({
      code: "protocol",
      message: expect.stringMatching(/not a count/),
    });
  });

  test.each([1, 256])("refuses a job of %i sites", (count) => {
    expect(() => new Aggregator(siteNames(count), false)).toThrow(/--secure/);
  });
});
