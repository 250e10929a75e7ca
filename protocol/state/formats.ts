import { decodeContainer, encodeContainer, type Format } from "../../shared/formats/container.ts";
import { kinds } from "../../shared/formats/kinds.ts";
import {
  type KeptSummary,
  keptSummarySchema,
  type Manifest,
  manifestSchema,
  type Publication,
  publicationSchema,
  type SavedCheckpoint,
  savedCheckpointSchema,
} from "../messages.ts";
import type { BlobStore } from "./store.ts";

// These are stored as well as sent, so a change to their schemas needs an upgrade as well as a new protocol version.

export const manifestFormat: Format<Manifest> = { ...kinds.manifest, schema: manifestSchema };
export const savedCheckpointFormat: Format<SavedCheckpoint> = {
  ...kinds.savedCheckpoint,
  schema: savedCheckpointSchema,
};
export const summaryCopyFormat: Format<KeptSummary> = { ...kinds.summaryCopy, schema: keptSummarySchema };
export const publicationFormat: Format<Publication> = { ...kinds.publication, schema: publicationSchema };

export const putRecord = <T>(storage: BlobStore, key: string, format: Format<T>, content: T): Promise<void> =>
  storage.put(key, encodeContainer(format, content));

export async function getRecord<T>(storage: BlobStore, key: string, format: Format<T>): Promise<T | undefined> {
  const bytes = await storage.get(key);
  return bytes && decodeContainer(format, bytes, `The file "${key}" in the state folder`);
}
