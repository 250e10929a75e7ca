import { test } from "vitest";
import { checkStorms } from "../../network/simulated/storms.ts";
import { range } from "../../support/data.ts";

test.each([0, 50, 100, 150])("fifty storms from seed %i: rows count once, terms have one leader, fits end", (first) =>
  checkStorms(range(50).map((i) => first + i)),
);
