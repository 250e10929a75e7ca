// Whatever comes from a peer or a file gives a valid value or a typed error, in work that its size bounds.
import { createHash } from "node:crypto";
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { maxMessageBytes, Reassembler, toFrames } from "../../protocol/chunks.ts";
import { decode, encode } from "../../protocol/codec.ts";
import { envelopeSchema } from "../../protocol/messages.ts";
import { GaussipError } from "../../shared/errors.ts";
import { decodeModel, encodeModel, modelSchema } from "../../shared/formats/model.ts";
import { columnsOf, range, sample } from "../support/data.ts";
import { inlineFederation, trainInline } from "../support/inline.ts";

const { model } = await trainInline(inlineFederation([columnsOf(sample(40, 1))]), { inducing: 3, steps: 0 });
const query = { kind: "summary", spec: model.spec, fraction: 1, whitenTiles: true };
const ask = { kind: "ask", round: { term: 1, number: 1 }, query, cohort: ["a"], push: true, timeoutMs: 1 };
const envelope = { banner: { term: 1 }, message: ask };

/** "valid", or the code of a typed error. Any other error fails the test, and so does a hang, by its time limit. */
function verdict(read, schema) {
  let value: unknown;
  try {
    value = read();
  } catch (error) {
    if (error instanceof GaussipError) return error.code;
    throw error;
  }
  return schema.safeParse(value).success ? "valid" : "invalid, and let through";
}

const holds = (arbitrary, check, numRuns = 300) => fc.assert(fc.property(arbitrary, check), { seed: 6, numRuns });

const cuts = (bytes) => fc.nat(bytes.length - 1).map((length) => bytes.subarray(0, length));

const splices = (bytes, patch) =>
  fc
    .tuple(fc.nat(bytes.length - 1), fc.nat(8), patch)
    .map(([at, lost, added]) => Buffer.concat([bytes.subarray(0, at), added, bytes.subarray(at + lost)]));

const pathsIn = (value, path = []) =>
  value?.constructor === Object || Array.isArray(value)
    ? [path, ...Object.entries(value).flatMap(([key, inner]) => pathsIn(inner, [...path, key]))]
    : [path];

function replaced(value, [key, ...rest], part) {
  if (key === undefined) return part;
  return Object.assign(Array.isArray(value) ? [...value] : { ...value }, { [key]: replaced(value[key], rest, part) });
}

const oddities = fc.oneof(
  fc.constantFrom(-1, 0, 2 ** 31, 2 ** 53, 1e308, null, "", "__proto__", [], {}, new Float64Array(3)),
  fc.constantFrom("x".repeat(1e5), range(3000)),
  fc.jsonValue({ maxDepth: 2 }),
);
const mutants = (value) =>
  fc.tuple(fc.constantFrom(...pathsIn(value)), oddities).map(([path, part]) => replaced(value, path, part));

const depths = fc.constantFrom(40, 500, 5000, 200_000);

describe("the codec", () => {
  const bytes = Buffer.from(encode(envelope));
  const read = (input) => verdict(() => decode(envelopeSchema, input), envelopeSchema);

  test("reads the message that is mangled below", () => expect(read(bytes)).toBe("valid"));

  test("truncated", () => holds(cuts(bytes), (input) => read(input) === "protocol"));

  test("with lengths far beyond its bytes", () => {
    const markers = fc.constantFrom(0xc6, 0xc9, 0xdb, 0xdd, 0xdf);
    const claims = fc
      .tuple(markers, fc.integer({ min: 1, max: 255 }))
      .map(([kind, high]) => Buffer.of(kind, high, 255, 255, 255));
    holds(claims, (input) => read(input) === "protocol");
    holds(splices(bytes, claims), (input) => ["valid", "protocol"].includes(read(input)));
  });

  test("with any extension type, at any place", () => {
    const extensions = fc
      .tuple(fc.constantFrom(0xd4, 0xd5, 0xd6, 0xd7), fc.nat(127), fc.uint8Array({ maxLength: 12 }))
      .map(([size, type, rest]) => Buffer.of(size, type, ...rest));
    holds(splices(bytes, extensions), (input) => ["valid", "protocol"].includes(read(input)), 1000);
    expect(read(bytes)).toBe("valid");
  });

  test("with any value in any field", () =>
    holds(mutants(envelope), (value) => ["valid", "protocol"].includes(read(encode(value))), 300));

  test("deeply nested", () => {
    const term = Buffer.from(encode(model.spec.kernel));
    const at = bytes.indexOf(term);
    const sum = Buffer.concat([
      Buffer.of(0x82),
      ...["operator", "+", "operands"].map((text) => Buffer.from(encode(text))),
      Buffer.of(0x92),
      term,
    ]);
    const layers = fc.constantFrom(Buffer.of(0x91), Buffer.of(0x81, 0xa1, 0x61), sum);
    holds(
      fc.tuple(layers, depths),
      ([layer, depth]) =>
        read(Buffer.concat([bytes.subarray(0, at), Buffer.alloc(depth * layer.length, layer), bytes.subarray(at)])) ===
        "protocol",
      30,
    );
  });

  test("whose parts refer to one another, so that a few bytes stand for billions", async () => {
    const { Packr } = await import("msgpackr");
    const kernel = range(40).reduce((inner) => ({ operator: "+", operands: [inner, inner] }), model.spec.kernel);
    const bomb = replaced(envelope, ["message", "query", "spec", "kernel"], kernel);
    const packed = new Packr({ useRecords: false, structuredClone: true }).pack(bomb);
    expect(packed.length).toBeLessThan(5000);
    expect(read(packed)).toBe("protocol");
  });
});

describe("the chunker", () => {
  const message = Uint8Array.from(range(200));
  const frames = toFrames(message, 1, 63).map((frame) => Buffer.from(frame));
  const sizes = fc.oneof(fc.nat(300), fc.constantFrom(maxMessageBytes, maxMessageBytes + 1, 2 ** 32 - 1));
  const lies = fc.tuple(fc.constantFrom(...frames), fc.constantFrom(1, 5, 9), sizes).map(([frame, at, size]) => {
    const lie = Buffer.from(frame);
    lie.writeUInt32BE(size, at);
    return lie;
  });
  const anyFrame = fc.oneof(fc.constantFrom(...frames), fc.constantFrom(...frames).chain(cuts), lies, fc.uint8Array());

  test("outlasts truncated and oversized frames, and then still serves another peer", () =>
    holds(fc.array(anyFrame, { maxLength: 20 }), (given) => {
      const reassembler = new Reassembler();
      const anything = { safeParse: () => ({ success: true }) };
      for (const frame of given)
        expect(["valid", "protocol"]).toContain(verdict(() => reassembler.add("a/1", frame), anything));
      expect(frames.flatMap((frame) => reassembler.add("b/1", frame) ?? [])).toEqual([message]);
    }));

  test("opens one layer of frames within frames", () =>
    holds(
      fc.integer({ min: 1, max: 300 }),
      (depth) => {
        const nested = range(depth).reduce((inner) => toFrames(inner, 1, 2 ** 18)[0], message);
        const opened = new Reassembler().add("a/1", nested);
        return opened.length === nested.length - 13 && verdict(() => decode(envelopeSchema, opened)) === "protocol";
      },
      20,
    ));
});

describe("the model loader", () => {
  const bytes = Buffer.from(encodeModel(model));
  const read = (input) => verdict(() => decodeModel(input), modelSchema);
  const body = bytes.subarray(0, -32);
  const header = body.toString("utf8", 16, 16 + body.readUInt32LE(12));

  /** A checksum stops accidents, but whoever makes a file can make its checksum too. */
  const checksummed = (content) => Buffer.concat([content, createHash("sha256").update(content).digest()]);
  function withHeader(json) {
    const prefix = Buffer.from(body.subarray(0, 16));
    prefix.writeUInt32LE(Buffer.byteLength(json), 12);
    return checksummed(Buffer.concat([prefix, Buffer.from(json), body.subarray(16 + body.readUInt32LE(12))]));
  }

  test("reads the file that is mangled below", () => expect(read(withHeader(header))).toBe("valid"));

  test("truncated", () =>
    holds(fc.oneof(cuts(bytes), cuts(body).map(checksummed)), (input) => read(input) === "input"));

  test("with any bytes changed", () =>
    holds(splices(body, fc.uint8Array({ maxLength: 8 })), (input) =>
      ["valid", "input"].includes(read(checksummed(input))),
    ));

  test("with arrays far beyond its bytes", () =>
    holds(fc.oneof(fc.integer({ min: 1e4, max: 2 ** 31 - 1 }), fc.constantFrom(-1, 0.5, 2 ** 53, 1e300)), (length) => {
      return read(withHeader(header.replace(/("\$float64":\[0,)\d+/, `$1${length}`))) === "input";
    }));

  test("with any value in any field", () =>
    holds(
      mutants(JSON.parse(header)),
      (value) => ["valid", "input"].includes(read(withHeader(JSON.stringify(value)))),
      300,
    ));

  test("deeply nested", () => {
    const term = JSON.stringify(model.spec.kernel);
    const layers = fc.constantFrom(["[", "]"], ['{"a":', "}"], [`{"operator":"+","operands":[${term},`, "]}"]);
    holds(
      fc.tuple(layers, depths),
      ([[open, close], depth]) =>
        read(withHeader(header.replace(term, open.repeat(depth) + term + close.repeat(depth)))) === "input",
      20,
    );
  });
});
