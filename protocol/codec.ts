import { Packr } from "msgpackr";
import type { z } from "zod";
import { GaussipError } from "../shared/errors.ts";

// `moreTypes` keeps a Float64Array one, and copies it to aligned memory when it is read. References are off,
// since with them a few bytes can stand for a tree too large ever to check. A column may be named "toJSON".
const packr = new Packr({ useRecords: false, moreTypes: true, structuredClone: false, useToJSON: false });

/** A view into a larger buffer, which msgpackr never writes over. A Map comes back as an object, and −0 as 0. */
export const encode = (value: unknown): Uint8Array => packr.pack(value);

/** Whatever the bytes, the result fits the schema or the error has the code `protocol`. */
export function decode<T>(schema: z.ZodType<T>, bytes: Uint8Array): T {
  let result: z.ZodSafeParseResult<T>;
  try {
    result = schema.safeParse(packr.unpack(bytes));
  } catch (cause) {
    throw new GaussipError("protocol", "a message is not valid MessagePack", { cause });
  }
  if (result.success) return result.data;
  const { path, code } = result.error.issues[0];
  const place = JSON.stringify(path.map(String).join(".").slice(0, 100));
  throw new GaussipError("protocol", `a message breaks the schema at ${place} (${code})`);
}
