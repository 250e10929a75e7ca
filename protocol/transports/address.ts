import { isIPv4 } from "node:net";
import { networkInterfaces } from "node:os";
import { inputError } from "../../shared/errors.ts";

export interface SocketAddress {
  /** An IPv6 address comes without its brackets. */
  readonly host: string;
  readonly port: number;
}

/** `option` names the flag that gave the URL. */
export function parseAddress(text: string, option: string): SocketAddress {
  const url = URL.canParse(text) ? new URL(text) : undefined;
  if (url?.protocol !== "ws:" || url.href !== `ws://${url.host}/`) {
    throw inputError(`${option} needs an address such as ws://127.0.0.1:7400, not ${JSON.stringify(text)}.`);
  }
  return { host: url.hostname.replace(/^\[|\]$/g, ""), port: Number(url.port || 80) };
}

export const formatAddress = ({ host, port }: SocketAddress): string =>
  `ws://${host.includes(":") ? `[${host}]` : host}:${port}`;

export const isLoopback = ({ host }: SocketAddress): boolean =>
  host === "localhost" || host === "::1" || (isIPv4(host) && host.startsWith("127."));

/** Nobody can dial a wildcard, so it stands for the machine's first outward address. */
export function dialable({ host, port }: SocketAddress): SocketAddress {
  if (host !== "0.0.0.0" && host !== "::") return { host, port };
  const outward = Object.values(networkInterfaces())
    .flat()
    .find((entry) => entry?.family === "IPv4" && !entry.internal);
  return { host: outward?.address ?? "127.0.0.1", port };
}
