import type { RunOptions } from "../options/types.ts";

/** @internal */
export const notifier =
  ({ onEvent }: RunOptions) =>
  (message: string): void =>
    onEvent?.({ event: "notice", message });
