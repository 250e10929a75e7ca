export { type Checkpoint, decodeCheckpoint, encodeCheckpoint, modelFromCheckpoint } from "./checkpoint.ts";
export type { TrainingEvent } from "./events.ts";
export { askStandIn } from "./stand-ins.ts";
export { type TrainOptions, train } from "./train.ts";
export type { Training } from "./trainer.ts";
