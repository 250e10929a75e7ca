export type { TrainingEvent } from "../options/events.ts";

export type Notify = (message: string) => void;
