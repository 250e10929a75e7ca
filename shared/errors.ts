/**
 * - `input`: the user's options or files are at fault.
 * - `refused`: a site's policy or a peer's admission rules said no.
 * - `network`: a peer is unreachable, lost or too slow.
 * - `protocol`: a peer sent something that breaks the protocol.
 * - `numerical`: the arithmetic broke down at these parameters.
 * - `system`: the machine lacks something, such as disk space or a free port.
 */
export const errorCodes = ["input", "refused", "network", "protocol", "numerical", "system"] as const;
export type ErrorCode = (typeof errorCodes)[number];

export interface GaussipErrorOptions extends ErrorOptions {
  /** What peers may be told, where the message itself quotes a row. @internal */
  readonly publicMessage?: string;
}

/** A failure that is no bug of ours. Its message names the cause and the fix. */
export class GaussipError extends Error {
  override readonly name = "GaussipError";
  readonly code: ErrorCode;
  /** @internal */
  readonly publicMessage: string;

  constructor(code: ErrorCode, message: string, options: GaussipErrorOptions = {}) {
    super(message, options);
    this.code = code;
    this.publicMessage = options.publicMessage ?? message;
  }
}

export const isRefusal = (error: unknown): boolean => error instanceof GaussipError && error.code === "refused";

export const inputError = (message: string): GaussipError => new GaussipError("input", message);

/** Guards against our own bugs. Anything from a file or a peer gets a GaussipError instead. */
export function assert(condition: unknown, expectation: string): asserts condition {
  if (!condition) throw new Error(`Internal error: expected ${expectation}`);
}

/** Gives back its class to a failure that crossed from another thread, or came from a folder that cannot import ours. */
export function reviveError(error: unknown): unknown {
  if (error instanceof GaussipError || !(error instanceof Error)) return error;
  if (!["GaussipError", "TableError", "BackendError"].includes(error.name)) return error;
  const { code, publicMessage } = error as Partial<GaussipError>;
  const known = errorCodes.find((candidate) => candidate === code);
  return new GaussipError(known ?? "input", error.message, { publicMessage, cause: error.cause });
}

export function rethrowRevived(error: unknown): never {
  throw reviveError(error);
}
