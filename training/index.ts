export { type Checkpoint, countsSchema, decodeCheckpoint, encodeCheckpoint } from "./checkpoint.ts";

export { askStandIn } from "./stand-ins.ts";
export { queryWithoutNetwork } from "./survey.ts";
export { type TrainOptions, train, trainOnTotal } from "./train.ts";
export type { Training } from "./trainer.ts";
