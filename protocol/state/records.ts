import { createHash } from "node:crypto";
import type { z } from "zod";
import { GaussipError } from "../../shared/errors.ts";
import { protocolVersion } from "../chunks.ts";
import { decode, encode } from "../codec.ts";
import type { Shelf } from "./shelf.ts";

const digestBytes = 32;
const digestOf = (body: Uint8Array): Buffer => createHash("sha256").update(body).digest();

/** A record is the protocol's version (u8), the SHA-256 of the body, and the body in MessagePack. */
export function putRecord(shelf: Shelf, key: string, value: unknown): Promise<void> {
  const body = encode(value);
  return shelf.put(key, Buffer.concat([Uint8Array.of(protocolVersion), digestOf(body), body]));
}

export async function getRecord<T>(shelf: Shelf, key: string, schema: z.ZodType<T>): Promise<T | undefined> {
  const bytes = await shelf.get(key);
  if (!bytes) return undefined;
  const body = bytes.subarray(1 + digestBytes);
  const intact = digestOf(body).equals(bytes.subarray(1, 1 + digestBytes));
  if (intact && bytes[0] === protocolVersion) return decode(schema, body);
  const fault = intact ? "comes from another version of gaussip" : "is damaged";
  throw new GaussipError("input", `The file "${key}" in the state folder ${fault}. Remove the folder to start afresh.`);
}
