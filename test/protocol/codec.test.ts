import fc from "fast-check";
import { expect, test } from "vitest";
import { z } from "zod";
import { maxMessageBytes, Reassembler, toFrames } from "../../protocol/chunks.ts";
import { decode, encode } from "../../protocol/codec.ts";
import { envelopeSchema } from "../../protocol/messages.ts";
import { GaussipError } from "../../shared/errors.ts";

const values = Float64Array.of(9, Math.PI, -0, 1e-310).subarray(1);
const envelope = {
  job: "rain",
  banner: { term: 3 },
  message: { kind: "part", round: { term: 3, number: 1 }, shards: ["a"], values },
};

/** The result, or the code of a typed error. Any other error fails the test. */
function outcome(attempt) {
  try {
    return attempt();
  } catch (error) {
    if (error instanceof GaussipError) return error.code;
    throw error;
  }
}

test("numbers come back bit for bit from bytes at any alignment", () => {
  const bytes = encode(envelope);
  for (let offset = 0; offset < 8; offset++) {
    const moved = Buffer.concat([Buffer.alloc(offset), bytes]).subarray(offset);
    expect(decode(envelopeSchema, moved)).toEqual(envelope);
  }
});

test("a message that is cut short, too deep, too long or of an unknown shape gets a typed error", () => {
  const bytes = encode(envelope);
  const bad = [
    ...Array.from(bytes, (_, length) => bytes.subarray(0, length)),
    Buffer.alloc(1e6, 0x91),
    Buffer.from([0xdd, 0xff, 0xff, 0xff, 0xff]),
    Buffer.from([0xdf, 0xff, 0xff, 0xff, 0xff]),
    encode({ ...envelope, extra: 1 }),
    encode({ ...envelope, message: { ...envelope.message, values: [1, 2] } }),
    encode({ ...envelope, message: { ...envelope.message, shards: ["a\u001b[2J"] } }),
  ];
  for (const each of bad) expect(outcome(() => decode(envelopeSchema, each))).toBe("protocol");
});

test("changed bytes give a valid message or a typed error, and leave the codec as it was", () => {
  const bytes = encode(envelope);
  const changes = fc.array(fc.tuple(fc.nat(bytes.length - 1), fc.nat(255)), { minLength: 1, maxLength: 4 });
  fc.assert(
    fc.property(changes, (edits) => {
      const changed = Buffer.from(bytes);
      for (const [at, byte] of edits) changed[at] = byte;
      const result = outcome(() => decode(envelopeSchema, changed));
      expect(result === "protocol" || envelopeSchema.safeParse(result).success).toBe(true);
      expect(decode(envelopeSchema, encode(envelope))).toEqual(envelope);
    }),
    { seed: 1, numRuns: 1000 },
  );
});

test("a message is put together from frames in any order", () => {
  const shuffled = fc
    .tuple(fc.uint8Array({ minLength: 1, maxLength: 300, size: "max" }), fc.integer({ min: 14, max: 80 }))
    .chain(([message, size]) => {
      const frames = toFrames(message, 5, size);
      expect(frames.every(({ length }) => length <= size)).toBe(true);
      return fc.tuple(fc.constant(message), fc.shuffledSubarray(frames, { minLength: frames.length }));
    });
  fc.assert(
    fc.property(shuffled, ([message, frames]) => {
      const reassembler = new Reassembler();
      const repeated = frames.length > 1 ? [frames[0], ...frames] : frames;
      const results = repeated.flatMap((frame) => reassembler.add("a/1", frame) ?? []);
      expect(results.map((bytes) => [...bytes])).toEqual([[...message]]);
    }),
    { seed: 2 },
  );
});

test("frames that lie about their sizes get a typed error", () => {
  const [first, second] = toFrames(new Uint8Array(100), 1, 63);
  const withField = (frame, at, value) => {
    const copy = Buffer.from(frame);
    copy.writeUInt32BE(value, at);
    return copy;
  };
  const afterFirst = (frame) => {
    const reassembler = new Reassembler();
    reassembler.add("a/1", first);
    return outcome(() => reassembler.add("a/1", frame));
  };
  expect(afterFirst(second)).toHaveLength(100);
  const lies = [withField(second, 5, maxMessageBytes + 1), withField(second, 5, 200), withField(second, 9, 51)];
  for (const frame of [...lies, second.subarray(0, 13), new Uint8Array(0)]) expect(afterFirst(frame)).toBe("protocol");
});

test("a peer cannot leave more than a few messages unfinished", () => {
  const reassembler = new Reassembler();
  const messages = Array.from({ length: 10 }, (_, number) => toFrames(new Uint8Array(100), number, 63));
  for (const [first] of messages) reassembler.add("a/1", first);
  expect(reassembler.add("a/1", messages[9][1])).toHaveLength(100);
  expect(reassembler.add("a/1", messages[0][1])).toBeUndefined();
});

test("a column's name is a key like any other, and later messages leave earlier bytes alone", () => {
  const columns = { constructor: [1], toJSON: [2] };
  const bytes = encode(columns);
  encode(new Float64Array(10_000));
  expect(Object.entries(decode(z.unknown(), bytes))).toEqual(Object.entries(columns));
});
