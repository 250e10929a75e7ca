import { serveTasks } from "../compute/serve-tasks.ts";
import { answerQuery } from "../shared/queries/index.ts";
import type { AnswerTask } from "./host.ts";
import { readRows } from "./store/loaded-rows.ts";

serveTasks(({ query, shard, loaded, part, threads }: AnswerTask) => {
  const read = (start: number, end: number) => readRows(loaded, start, end);
  return answerQuery(query, { ...loaded, shard, read, spareBytes: loaded.spareBytes / threads }, part);
});
