import { request as httpRequest } from "node:http";
import { request as httpsRequest } from "node:https";
import type { Socket } from "node:net";
import { getProxyForUrl } from "proxy-from-env";
import { GaussipError, inputError } from "../../../shared/errors.ts";
import { dialing, hostAndPort, type SocketAddress } from "../address.ts";

/** The proxy that HTTPS_PROXY or ALL_PROXY names, unless NO_PROXY exempts the address. Show only its `host`. */
export function proxyFor(address: SocketAddress): URL | undefined {
  const target = `https://${hostAndPort(address)}`;
  const text = getProxyForUrl(target);
  if (text === "") return undefined;
  // Like curl, take a proxy without a scheme to speak plain HTTP.
  const { HTTPS_PROXY, https_proxy, ALL_PROXY, all_proxy } = process.env;
  const bare = [https_proxy, HTTPS_PROXY, all_proxy, ALL_PROXY].find((value) => `https://${value}` === text);
  const url = bare === undefined ? text : `http://${bare}`;
  if (URL.canParse(url) && /^https?:$/.test(new URL(url).protocol)) return new URL(url);
  throw inputError("HTTPS_PROXY needs an address such as http://proxy.example.org:3128.");
}

/** A connection to `target` through the proxy's CONNECT. */
export function tunnel(
  proxy: URL,
  target: SocketAddress,
  ca: string | undefined,
  signal: AbortSignal,
): Promise<Socket> {
  const path = hostAndPort(target);
  const login = `${unescaped(proxy.username)}:${unescaped(proxy.password)}`;
  const headers = {
    host: path,
    ...(login !== ":" && { "proxy-authorization": `Basic ${Buffer.from(login).toString("base64")}` }),
  };
  const host = proxy.hostname.replace(/^\[|\]$/g, "");
  const servername = /^[\d.]+$|:/.test(host) ? "" : host;
  const options = {
    host,
    port: proxy.port || undefined,
    servername,
    method: "CONNECT",
    path,
    headers,
    ca,
    signal,
    agent: false,
    ...dialing,
  };
  return new Promise((resolve, reject) => {
    const fail = (fault: string) => reject(new GaussipError("network", `the proxy ${proxy.host} ${fault}`));
    (proxy.protocol === "https:" ? httpsRequest(options) : httpRequest(options))
      .once("connect", ({ statusCode }, socket) => {
        if (statusCode === 200) return resolve(socket);
        socket.destroy();
        if (statusCode === 407) fail("wants a login. Give it in HTTPS_PROXY, as http://user:password@host:port");
        else fail(`answered ${statusCode}. Have it allow CONNECT to ${path}, or list the host in NO_PROXY`);
      })
      .on("error", (error) => fail(`cannot be reached (${error.message || error.name}). Check HTTPS_PROXY`))
      .end();
  });
}

/** A password may hold a bare "%". */
const unescaped = (text: string) =>
  text.replace(/(%[0-9a-f]{2})+/gi, (run) => Buffer.from(run.replaceAll("%", ""), "hex").toString());
