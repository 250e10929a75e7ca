import { serveTasks } from "../compute/serve-tasks.ts";
import { answerAsStandIn } from "../shared/queries/index.ts";
import type { StandInTask } from "./stand-ins.ts";

serveTasks(({ kept, query }: StandInTask) => answerAsStandIn(kept, query));
