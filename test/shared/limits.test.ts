import { expect, test } from "vitest";
import { columnsOf, range, sample } from "../support/data.ts";
import { prepare } from "../support/inline.ts";

test("the limit on inducing points is shared among the latent functions", async () => {
  const job = { likelihood: "heteroscedastic", inducing: 8192 };
  await expect(prepare([columnsOf(sample(40, 1))], job)).rejects.toThrow(
    /each of 2 latent functions would need about 11 GB .* Lower --inducing to 5792 or fewer/,
  );
});

test("too many inputs are refused with the memory that they would need", async () => {
  const columns = Object.fromEntries(["y", ...range(2500).map((d) => `x${d}`)].map((name) => [name, [1, 2]]));
  await expect(prepare([columns], {})).rejects.toThrow(/2500 inputs.* 20 GB of memory. Choose 2048 or fewer/);
});
