import type { z } from "zod";
import { inputError } from "../errors.ts";
import { Buffer, createHash } from "../platform.ts";
import { type Kind, kinds, newerFormat, versionOf } from "./kinds.ts";

// The one layout of all that is stored: a prefix, JSON, the arrays that it mentions, and a checksum. See docs/formats.md.

export interface Format<Content> extends Kind {
  /** Of the newest version. */
  readonly schema: z.ZodType<Content>;
}

const prefixBytes = 16; // magic, version, length of the JSON
const checksumBytes = 32;
/** The JSON and each array start at a multiple of this, so that another language can map the numbers in place. */
const wordBytes = 8;

const magicOf = ({ letter }: Kind) => `GAUSSIP${letter}`;
const wordsFor = (bytes: number) => Math.ceil(bytes / wordBytes);
const checksum = (bytes: Uint8Array) => createHash("sha256").update(bytes).digest();

export function encodeContainer<Content>(format: Format<Content>, content: Content): Uint8Array {
  const { header, arrays, words } = detachArrays(content);
  const json = JSON.stringify(header);
  const arraysStart = prefixBytes + wordBytes * wordsFor(Buffer.byteLength(json));
  const bytes = Buffer.alloc(arraysStart + wordBytes * words + checksumBytes).fill(" ", prefixBytes, arraysStart);
  bytes.write(magicOf(format), "latin1");
  bytes.writeUInt32LE(versionOf(format), 8);
  bytes.writeUInt32LE(arraysStart - prefixBytes, 12);
  bytes.write(json, prefixBytes);
  for (const [start, array] of arrays) bytes.set(array, arraysStart + wordBytes * start);
  bytes.set(checksum(bytes.subarray(0, -checksumBytes)), bytes.length - checksumBytes);
  return bytes;
}

/** Reads any version up to the newest. `source` names the file in errors. */
export function decodeContainer<Content>(format: Format<Content>, stored: Uint8Array, source: string): Content {
  const bytes = Buffer.from(stored.buffer, stored.byteOffset, stored.byteLength);
  const damaged = (how: string) => inputError(`${source} is damaged: ${how}. ${format.remedy}.`);
  checkKind(format, bytes, source);
  if (bytes.length < prefixBytes + checksumBytes) throw damaged("it is cut short");
  const body = bytes.subarray(0, -checksumBytes);
  const intact = checksum(body).equals(bytes.subarray(-checksumBytes));
  const version = bytes.readUInt32LE(8);
  if (version > versionOf(format)) {
    throw newerFormat(`${source} ${intact ? "has" : "is damaged, or has"}`, version, versionOf(format));
  }
  if (!intact) throw damaged("it is cut short or changed, so its checksum does not match");
  if (version === 0) throw damaged("it has no version");

  let parsed: z.ZodSafeParseResult<Content>;
  try {
    const upgrades = format.upgrades.slice(version - 1);
    parsed = format.schema.safeParse(upgrades.reduce((content, upgrade) => upgrade(content), attachArrays(body)));
  } catch {
    throw damaged("its header cannot be read");
  }
  if (parsed.success) return parsed.data;
  // A later release may add an option or a kernel without raising the version.
  const [{ path, message }] = parsed.error.issues;
  throw inputError(
    `${source} holds what this gaussip cannot read${path.length > 0 ? `, in ${path.join(".")}` : ""} (${message}). ` +
      `If a later release wrote it, upgrade gaussip. If not, it is damaged. ${format.remedy}.`,
  );
}

function checkKind(format: Kind, bytes: Buffer, source: string): void {
  const magic = bytes.toString("latin1", 0, 8);
  if (magic === magicOf(format)) return;
  const other = Object.values(kinds).find((kind) => magicOf(kind) === magic);
  const isNamedByUser = format.letter === kinds.model.letter || format.letter === kinds.summary.letter;
  throw inputError(
    isNamedByUser
      ? `${source} is not a gaussip ${format.noun}${other ? `, but a ${other.noun}` : ""}. Check the path and the order of the arguments.`
      : `${source} is damaged: it is no ${format.noun}. ${format.remedy}.`,
  );
}

const isRecord = (value: unknown): value is Record<string, unknown> =>
  typeof value === "object" && value !== null && !Array.isArray(value);

/** Plain JSON, in which each array is a mention. A key of the content's own that starts with $ gets a second. */
function detachArrays(content: unknown) {
  const arrays: [start: number, bytes: Uint8Array][] = [];
  let words = 0;
  function detach(value: unknown): unknown {
    if (value instanceof Float64Array || value instanceof Uint8Array) {
      const start = words;
      arrays.push([start, new Uint8Array(value.buffer, value.byteOffset, value.byteLength)]);
      words += wordsFor(value.byteLength);
      return { [value instanceof Float64Array ? "$float64" : "$bytes"]: [start, value.length] };
    }
    if (!isRecord(value)) return Array.isArray(value) ? value.map(detach) : value;
    return Object.fromEntries(Object.entries(value).map(([key, item]) => [key.replace(/^\$/, "$$$$"), detach(item)]));
  }
  return { header: detach(content), arrays, words };
}

/** Arrays follow one another in the order of their mention, so that a file cannot ask for more memory than its size. */
function attachArrays(body: Buffer): unknown {
  const arraysStart = prefixBytes + body.readUInt32LE(12);
  let words = 0;
  function take(mention: unknown, itemBytes: number): ArrayBuffer {
    const [start, length] = mention as number[];
    const [from, size] = [arraysStart + wordBytes * start, itemBytes * length];
    if (start !== words || !Number.isInteger(length) || length < 0 || from + size > body.length) {
      throw new RangeError("array out of place");
    }
    words += wordsFor(size);
    return new Uint8Array(body.subarray(from, from + size)).buffer;
  }
  function attach(value: unknown): unknown {
    if (!isRecord(value)) return Array.isArray(value) ? value.map(attach) : value;
    if ("$float64" in value) return new Float64Array(take(value.$float64, 8));
    if ("$bytes" in value) return Buffer.from(take(value.$bytes, 1));
    return Object.fromEntries(Object.entries(value).map(([key, item]) => [key.replace(/^\$/, ""), attach(item)]));
  }
  return attach(JSON.parse(body.toString("utf8", prefixBytes, arraysStart)));
}
