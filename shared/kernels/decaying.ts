import type { Profile } from "../../compute/index.ts";
import type { KernelFamily } from "./kernel.ts";
import { stationary } from "./stationary.ts";

// Each is its variance times a profile of r, the distance in lengthscales. The compute core evaluates the profiles.

const decaying = (profile: Profile): KernelFamily => ({ ...stationary(profile), stationarity: "decaying" });

/** exp(−r²/2) */
export const rbf = decaying("rbf");

/** exp(−r) */
export const matern12 = decaying("matern12");

/** (1 + √3 r) exp(−√3 r) */
export const matern32 = decaying("matern32");

/** (1 + √5 r + 5r²/3) exp(−√5 r) */
export const matern52 = decaying("matern52");

/** (1 + r²/2α)^(−α) */
export const rq = decaying("rq");
