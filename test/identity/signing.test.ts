import fc from "fast-check";
import { afterEach, describe, expect, test, vi } from "vitest";
import { issueCertificate } from "../../protocol/identity/certificate.ts";
import { signFrame, tagOf } from "../../protocol/identity/frames.ts";
import { SigningKey } from "../../protocol/identity/keys.ts";
import { ReplayGuard } from "../../protocol/identity/replays.ts";
import { Revocations } from "../../protocol/identity/revocations.ts";
import { signedTransport } from "../../protocol/identity/signed-transport.ts";
import { nameOf } from "../../protocol/member.ts";
import { MemoryNetwork } from "../../protocol/transports/memory.ts";
import { TlsGate } from "../../protocol/transports/tls/gate.ts";
import { webSocketTransport } from "../../protocol/transports/websocket.ts";
import { describeTransport, eventually } from "../protocol/transport-conformance.ts";
import { range, scratch } from "../support/data.ts";
import { day, federation } from "./support.ts";

const file = scratch();
afterEach(() => void vi.useRealTimers());

describeTransport("signed wss://", async () => {
  const { member } = await federation(file);
  return ({ listens }) =>
    async (id, listener) => {
      const signing = await member(nameOf(id));
      const options = { listen: listens ? "wss://127.0.0.1:0" : undefined, idleMs: 60_000, gate: new TlsGate(signing) };
      return signedTransport(webSocketTransport(options), signing)(id, listener);
    };
});

/** A member on a medium that believes any sender, as a broker does. `inject` plays the medium. */
async function listening(signing, id) {
  const heard = [];
  let inject = (_from, _frame) => {};
  const medium = async (_id, listener) => {
    inject = listener.frame;
    return { maxFrameBytes: 2 ** 16, send: async () => true, disconnect() {} };
  };
  await signedTransport(medium, signing)(id, { frame: (from, frame) => heard.push(`${from}: ${Buffer.from(frame)}`) });
  return { heard, inject, warnings: signing.warnings };
}

const frameFrom = ({ identity }, from, to, fields = {}) =>
  signFrame(
    identity,
    from,
    { sequence: 0, sentMs: Date.now(), revocations: 0, recipients: to.map(tagOf), ...fields },
    Buffer.from("hi"),
  );

describe("on a medium that believes any sender", async () => {
  const { member, authority } = await federation(file);
  const [north, south, hub] = [await member("north"), await member("south"), await member("hub", "electable")];
  const fresh = (id = "hub/1") => listening({ ...hub, warnings: undefined, ...recorder() }, id);
  function recorder() {
    const warnings = [];
    return { warnings, warn: (message) => warnings.push(message) };
  }

  test("a frame counts once, and only for the run that it names", async () => {
    const [first, restarted] = [await fresh(), await fresh("hub/2")];
    const frame = frameFrom(north, "north/1", ["hub/1"]);
    for (const { inject } of [first, first, restarted]) inject("north/1", frame);
    expect([first.heard, restarted.heard]).toEqual([["north/1: hi"], []]);
    expect(first.warnings).toEqual([expect.stringMatching(/north: it is replayed/)]);
  });

  test("an old greeting is refused", async () => {
    const { inject, heard, warnings } = await fresh();
    inject("north/1", frameFrom(north, "north/1", [], { sentMs: Date.now() - 11 * 60_000 }));
    expect([heard, warnings]).toEqual([[], [expect.stringMatching(/replayed, or the two clocks/)]]);
  });

  test("nobody speaks for another: not a member, a stranger, another federation's member, or the medium", async () => {
    const { inject, heard, warnings } = await fresh();
    inject("north/1", frameFrom(south, "north/1", ["hub/1"]));
    inject("north/1", Buffer.from("\x01 not signed at all"));
    inject("north/1", frameFrom(await (await federation(file)).member("north"), "north/1", ["hub/1"]));
    inject("north/2", frameFrom(north, "north/1", ["hub/1"]));
    expect(heard).toEqual([]);
    const reasons = [/is that of south/, /not signed/, /not from this federation/, /signature is false/];
    expect(warnings).toEqual(reasons.map((reason) => expect.stringMatching(reason)));
  });

  test("a frame that is changed or cut anywhere is refused", async () => {
    const { inject, heard } = await fresh();
    const frame = frameFrom(north, "north/1", ["hub/1"]);
    for (const at of range(frame.length)) {
      inject("north/1", frame.with(at, frame[at] ^ 1));
      inject("north/1", frame.subarray(0, at));
    }
    expect(heard).toEqual([]);
  });

  test("an expired certificate is refused", async () => {
    const { inject, warnings } = await fresh();
    vi.useFakeTimers({ toFake: ["Date"], now: Date.now() + 31 * day });
    inject("north/1", frameFrom(north, "north/1", ["hub/1"]));
    expect(warnings).toEqual([expect.stringMatching(/certificate expired/)]);
  });

  test("a roster holds against an authority that certifies another key", async () => {
    const wary = await member("wary", "node", { north: north.identity.key.publicKey.fingerprint });
    const key = SigningKey.fromSeed();
    const certificate = issueCertificate(authority.key, { ...north.identity.certificate, key: key.publicKey });
    const impostor = { identity: { seal: (...signed) => Buffer.concat([key.sign(...signed), certificate]) } };
    const { inject, heard, warnings } = await listening(wary, "wary/1");
    inject("north/2", frameFrom(impostor, "north/2", ["wary/1"]));
    inject("north/1", frameFrom(north, "north/1", ["wary/1"]));
    expect([heard, warnings]).toEqual([["north/1: hi"], [expect.stringMatching(/not the one in the roster/)]]);
  });
});

test("revocations spread from member to member without the authority, and outlast a restart", async () => {
  const { member, authority } = await federation(file);
  const network = new MemoryNetwork();
  async function open(name) {
    const [signing, heard] = [await member(name), []];
    const listener = { frame: (from) => heard.push(from), closed() {}, unreachable() {} };
    const transport = await signedTransport(network.transport(name), signing)(`${name}/1`, listener);
    return { ...signing, heard, greet: (address) => transport.send({ address }, Buffer.from("hi")) };
  }
  const [told, untold, outcast] = [await open("told"), await open("untold"), await open("outcast")];
  await authority.revoke("outcast");
  await told.identity.revocations.learn(authority.revocations.after(0));
  await untold.greet("told");
  await eventually(() => expect(untold.identity.revocations.count).toBe(1));
  await outcast.greet("untold");
  await eventually(() => expect(outcast.identity.revocations.of(outcast.identity.certificate.serial)).toBeDefined());
  expect([untold.heard, untold.warnings]).toEqual([[], [expect.stringMatching(/outcast: its membership is revoked/)]]);

  await untold.identity.revocations.close();
  const restarted = new Revocations(authority.publicKey, untold.folder);
  await restarted.refresh();
  expect(restarted.count).toBe(1);
  const foreign = await federation(file);
  await foreign.invite("a");
  await foreign.invite("a");
  await restarted.learn(foreign.authority.revocations.after(0));
  expect(
    restarted.of((await foreign.authority.members()).find(({ status }) => status === "revoked").serial),
  ).toBeUndefined();
});

test("however much the replay guard has had to forget, it takes nothing twice", () => {
  const frames = fc.array(fc.tuple(fc.oneof(fc.constant(0), fc.nat(11)), fc.nat(2000)), {
    minLength: 1500,
    maxLength: 1500,
  });
  fc.assert(
    fc.property(frames, (given) => {
      const guard = new ReplayGuard();
      const taken = [...given, ...given]
        .filter(([run, sequence]) => guard.isFresh(`a/${run + 10}`, sequence))
        .map(String);
      return taken.length > 256 && new Set(taken).size === taken.length;
    }),
    { seed: 1, numRuns: 10 },
  );
});
