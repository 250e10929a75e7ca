import { type KernelFamily, varianceParameter } from "./kernel.ts";
import { stationary } from "./stationary.ts";

/** k = variance: a stationary kernel that looks at no input. */
export const constant: KernelFamily = {
  parameters: [varianceParameter],
  stationarity: "lasting",
  create: ({ variance }) => stationary("rbf").create({ variance, lengthscale: [] }, []),
};
