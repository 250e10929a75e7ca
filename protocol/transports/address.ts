import { isIPv4 } from "node:net";
import { networkInterfaces } from "node:os";
import { inputError } from "../../shared/errors.ts";

export interface SocketAddress {
  /** An IPv6 address comes without its brackets. */
  readonly host: string;
  readonly port: number;
  readonly secure?: boolean;
}

/** Left to itself, Node gives each of a host's addresses but the last 250 ms, which is less than a slow link takes. */
export const dialing = { noDelay: true, autoSelectFamilyAttemptTimeout: 2000 };

export const isSecure = (url: string): boolean => /^wss:/i.test(url);

/** `option` names the flag that gave the URL. */
export function parseAddress(text: string, option: string): SocketAddress {
  const url = URL.canParse(text) ? new URL(text) : undefined;
  if (!url || !/^wss?:$/.test(url.protocol) || url.href !== `${url.protocol}//${url.host}/`) {
    // What comes before an @ may be a password.
    const shown = JSON.stringify(text.replace(/.*@/s, "…@"));
    throw inputError(
      `${option} needs an address such as ws://127.0.0.1:7400, wss://gp.example.org:7400 or nats://127.0.0.1:4222, not ${shown}.`,
    );
  }
  const secure = url.protocol === "wss:";
  return { host: url.hostname.replace(/^\[|\]$/g, ""), port: Number(url.port || (secure ? 443 : 80)), secure };
}

export const hostAndPort = ({ host, port }: SocketAddress): string =>
  `${host.includes(":") ? `[${host}]` : host}:${port}`;

export const formatAddress = (address: SocketAddress): string =>
  `${address.secure ? "wss" : "ws"}://${hostAndPort(address)}`;

export const isLoopback = ({ host }: SocketAddress): boolean =>
  host === "localhost" || host === "::1" || (isIPv4(host) && host.startsWith("127."));

/** Nobody can dial a wildcard, so it stands for the machine's first outward address. */
export function dialable(address: SocketAddress): SocketAddress {
  if (address.host !== "0.0.0.0" && address.host !== "::") return address;
  const outward = Object.values(networkInterfaces())
    .flat()
    .find((entry) => entry?.family === "IPv4" && !entry.internal);
  return { ...address, host: outward?.address ?? "127.0.0.1" };
}
