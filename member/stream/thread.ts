import { serveTasks } from "../../compute/serve-tasks.ts";
import { absorb } from "../../shared/stream/accumulator.ts";
import { pooledModel } from "../../shared/stream/running-sum.ts";
import { refreshedValues } from "../../training/stream-config.ts";

const work = { absorb, pooledModel, refreshedValues };
export type Work = typeof work;

export interface StreamTask {
  readonly name: keyof Work;
  readonly args: readonly unknown[];
}

serveTasks(({ name, args }: StreamTask) => Reflect.apply(work[name], undefined, args));
