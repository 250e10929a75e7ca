import type { RunOptions } from "../options/types.ts";

export const notifier =
  ({ onEvent }: RunOptions) =>
  (message: string): void =>
    onEvent?.({ event: "notice", message });
