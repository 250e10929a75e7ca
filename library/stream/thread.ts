import { serveTasks } from "../../compute/index.ts";
import { refreshedValues } from "../../coordinator/training/stream-refresh.ts";
import { absorb } from "../../shared/stream/accumulator.ts";
import { pooledModel } from "../../shared/stream/tally.ts";

const work = { absorb, pooledModel, refreshedValues };
export type Work = typeof work;

export interface StreamTask {
  readonly name: keyof Work;
  readonly args: readonly unknown[];
}

serveTasks(({ name, args }: StreamTask) => Reflect.apply(work[name], undefined, args));
