import { serveTasks } from "../compute/index.ts";
import { answerQuery } from "../shared/queries/index.ts";
import type { AnswerTask } from "./host.ts";
import { readRows } from "./store/loaded-rows.ts";

serveTasks(({ query, shard, loaded, part }: AnswerTask) =>
  answerQuery(query, { ...loaded, shard, read: (start, end) => readRows(loaded, start, end) }, part),
);
