import { createHash } from "node:crypto";
import type { z } from "zod";
import { inputError } from "../errors.ts";

/** One kind of stored file. docs/formats.md gives the layout that they all share. */
export interface Format<Content> {
  /** Eight ASCII bytes. */
  readonly magic: string;
  readonly noun: string;
  readonly version: number;
  readonly schema: z.ZodType<Content>;
}

const prefixBytes = 16; // magic, version, length of the JSON
const checksumBytes = 32;
const checksum = (bytes: Uint8Array) => createHash("sha256").update(bytes).digest();

export function encodeContainer<Content>(format: Format<Content>, content: Content): Uint8Array {
  const arrays: Uint8Array[] = [];
  let count = 0;
  const json = Buffer.from(
    JSON.stringify(content, (_key, value: unknown) => {
      if (!(value instanceof Float64Array)) return value;
      arrays.push(new Uint8Array(value.buffer, value.byteOffset, value.byteLength));
      count += value.length;
      return { $float64: [count - value.length, value.length] };
    }),
  );
  const padding = Buffer.alloc(-json.length & 7, " ");
  const prefix = Buffer.alloc(prefixBytes);
  prefix.write(format.magic, "latin1");
  prefix.writeUInt32LE(format.version, 8);
  prefix.writeUInt32LE(json.length + padding.length, 12);
  const body = Buffer.concat([prefix, json, padding, ...arrays]);
  return Buffer.concat([body, checksum(body)]);
}

/** `source` names the file in errors. */
export function decodeContainer<Content>(format: Format<Content>, content: Uint8Array, source: string): Content {
  const bytes = Buffer.from(content.buffer, content.byteOffset, content.byteLength);
  const damaged = (how: string) =>
    inputError(`${source} is damaged: ${how}. Copy the ${format.noun} again, or remake it.`);

  if (bytes.toString("latin1", 0, 8) !== format.magic) {
    throw inputError(`${source} is not a gaussip ${format.noun}. Check the path and the order of the arguments.`);
  }
  if (bytes.length < prefixBytes + checksumBytes) throw damaged("it is cut short");
  const body = bytes.subarray(0, -checksumBytes);
  const intact = checksum(body).equals(bytes.subarray(-checksumBytes));
  const version = bytes.readUInt32LE(8);
  if (version > format.version) {
    throw inputError(
      `${source} ${intact ? "has" : "is damaged, or has"} the newer format ${version}, and this gaussip reads ` +
        `${format.noun}s up to format ${format.version}. Upgrade gaussip.`,
    );
  }
  if (!intact) throw damaged("it is cut short or changed, so its checksum does not match");

  let parsed: z.ZodSafeParseResult<Content>;
  try {
    parsed = format.schema.safeParse(readContent(body));
  } catch {
    throw damaged("its header cannot be read");
  }
  if (parsed.success) return parsed.data;
  const [{ path, message }] = parsed.error.issues;
  throw damaged(`${path.join(".") || "its header"} is wrong (${message})`);
}

/** Arrays follow one another in the order of their mention, so that a file cannot ask for more memory than its size. */
function readContent(body: Buffer): unknown {
  const arraysStart = prefixBytes + body.readUInt32LE(12);
  let next = 0;
  return JSON.parse(body.toString("utf8", prefixBytes, arraysStart), (_key, value) => {
    if (!Array.isArray(value?.$float64)) return value;
    const [start, length] = value.$float64;
    const end = arraysStart + 8 * (start + length);
    if (start !== next || !Number.isInteger(length) || end > body.length) throw new RangeError("array out of place");
    next += length;
    const array = new Float64Array(length);
    body.copy(new Uint8Array(array.buffer), 0, end - 8 * length, end);
    return array;
  });
}
