export type { TrainingEvent } from "../options/events.ts";
