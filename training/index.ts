export { type Checkpoint, countsSchema, decodeCheckpoint, encodeCheckpoint } from "./checkpoint.ts";
export type { TrainingEvent } from "./events.ts";
export { type OneRoundQuery, reportRows, setUpRound, type Total } from "./one-round.ts";
export { askStandIn } from "./stand-ins.ts";
export { type TrainOptions, train, trainOnTotal } from "./train.ts";
export type { Training } from "./trainer.ts";
