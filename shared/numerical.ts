import { NotPositiveDefiniteError } from "../compute/index.ts";
import { GaussipError } from "./errors.ts";

export const numericalError = (what: string, cause?: unknown): GaussipError =>
  new GaussipError("numerical", `${what} at these parameters. Raise --jitter or --noise, or lower --inducing.`, {
    cause,
  });

/** Runs some algebra, and reports its breakdown as an error that an optimizer may back off from. */
export function numerically<Result>(work: () => Result): Result {
  try {
    return work();
  } catch (error) {
    if (!(error instanceof NotPositiveDefiniteError)) throw error;
    throw numericalError("A covariance matrix is not positive definite", error);
  }
}

export const isNumerical = (error: unknown): boolean => error instanceof GaussipError && error.code === "numerical";

/** Undefined if the arithmetic broke down. */
export const unlessNumerical = <Result>(outcome: Promise<Result>): Promise<Result | undefined> =>
  outcome.catch((error: unknown) => (isNumerical(error) ? undefined : Promise.reject(error)));

/** The same for algebra on this thread. */
export function attempt<Result>(work: () => Result): Result | undefined {
  try {
    return numerically(work);
  } catch (error) {
    if (isNumerical(error)) return undefined;
    throw error;
  }
}
