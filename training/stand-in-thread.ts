import { serveTasks } from "../compute/serve-tasks.ts";
import { answerAsStandIn } from "../shared/stand-in.ts";
import type { StandInTask } from "./stand-ins.ts";

serveTasks(({ kept, query }: StandInTask) => answerAsStandIn(kept, query));
