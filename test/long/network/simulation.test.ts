import { testStorms } from "../../network/simulated/storms.ts";

testStorms([50, 100, 150]);
