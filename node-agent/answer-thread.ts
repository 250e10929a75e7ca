import { serveTasks } from "../compute/serve-tasks.ts";
import { answerQuery } from "../shared/queries/index.ts";
import type { HostTask } from "./host.ts";
import { findReplacements, withReplacements } from "./rare-values.ts";
import { readRows } from "./store/loaded-rows.ts";

serveTasks(({ shard, loaded, threads, ...task }: HostTask) => {
  const read = (start: number, end: number) => readRows(loaded, start, end);
  const stored = { ...loaded, shard, read, spareBytes: loaded.spareBytes / threads };
  if ("floor" in task) return findReplacements(stored, task.frame, task.floor);
  return answerQuery(task.query, withReplacements(stored, task.replacements), task.part);
});
