import { serveTasks } from "../compute/serve-tasks.ts";
import { predictBatch } from "../predict/batch.ts";

serveTasks(predictBatch);
