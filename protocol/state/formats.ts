import type { Format } from "../../shared/formats/container.ts";
import { kinds } from "../../shared/formats/kinds.ts";
import {
  type Bulletin,
  bulletinSchema,
  type Charter,
  charterSchema,
  type KeptSummary,
  keptSummarySchema,
  type SavedCheckpoint,
  savedCheckpointSchema,
} from "../messages.ts";

// These are stored as well as sent, so a change to their schemas needs an upgrade as well as a new protocol version.

export const charterFormat: Format<Charter> = { ...kinds.charter, schema: charterSchema };
export const savedCheckpointFormat: Format<SavedCheckpoint> = {
  ...kinds.savedCheckpoint,
  schema: savedCheckpointSchema,
};
export const summaryCopyFormat: Format<KeptSummary> = { ...kinds.summaryCopy, schema: keptSummarySchema };
export const bulletinFormat: Format<Bulletin> = { ...kinds.bulletin, schema: bulletinSchema };
