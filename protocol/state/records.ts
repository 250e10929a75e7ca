import { decodeContainer, encodeContainer, type Format } from "../../shared/formats/container.ts";
import type { Shelf } from "./store.ts";

export const putRecord = <T>(shelf: Shelf, key: string, format: Format<T>, content: T): Promise<void> =>
  shelf.put(key, encodeContainer(format, content));

export async function getRecord<T>(shelf: Shelf, key: string, format: Format<T>): Promise<T | undefined> {
  const bytes = await shelf.get(key);
  return bytes && decodeContainer(format, bytes, `The file "${key}" in the state folder`);
}
