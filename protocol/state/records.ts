import { decodeContainer, encodeContainer, type Format } from "../../shared/formats/container.ts";
import type { BlobStore } from "./store.ts";

export const putRecord = <T>(storage: BlobStore, key: string, format: Format<T>, content: T): Promise<void> =>
  storage.put(key, encodeContainer(format, content));

export async function getRecord<T>(storage: BlobStore, key: string, format: Format<T>): Promise<T | undefined> {
  const bytes = await storage.get(key);
  return bytes && decodeContainer(format, bytes, `The file "${key}" in the state folder`);
}
