import { once } from "node:events";
import { request } from "node:http";
import { isIP, type Socket, connect as tcpConnect } from "node:net";
import { type TLSSocket, connect as tlsConnect } from "node:tls";
import { GaussipError } from "../../../shared/errors.ts";
import type { Certificate } from "../../identity/certificate.ts";
import type { Verifier } from "../../identity/identity.ts";
import { refused } from "../../identity/keys.ts";
import { type Issuer, mostVerdictBytes } from "../../identity/request.ts";
import { dialing, hostAndPort, type SocketAddress } from "../address.ts";
import { sealIn } from "./own-certificate.ts";
import { proxyFor, tunnel } from "./proxy.ts";

export const handshakeMs = 10_000;
export const enrollPath = "/gaussip/enroll";

export interface Dialer {
  readonly verifier: Verifier;
  /** In PEM: the only CAs to trust for a certificate that is not a member's own. Default: Node's. */
  readonly ca?: string | undefined;
}

export interface Secured {
  readonly socket: TLSSocket;
  /** Present if TLS ends at a member that the pinned fingerprint vouches for. Otherwise a CA vouches for the host. */
  readonly member: Certificate | undefined;
}

// The errors here complete "Cannot reach ADDRESS: …". Those with the code `network` may pass.

const networkError = (cause: string) => new GaussipError("network", cause);

/** Through the proxy, if the environment names one. */
export async function reach(address: SocketAddress, ca?: string): Promise<Socket> {
  const proxy = proxyFor(address);
  const deadline = new AbortController();
  const timer = setTimeout(() => deadline.abort(), handshakeMs);
  const direct = proxy ? undefined : tcpConnect({ host: address.host, port: address.port, ...dialing });
  try {
    if (proxy) return await tunnel(proxy, address, ca, deadline.signal);
    await once(direct as Socket, "connect", { signal: deadline.signal });
    return direct as Socket;
  } catch (error) {
    direct?.destroy();
    throw error instanceof GaussipError ? error : networkError(wordsFor(error as NodeJS.ErrnoException, address));
  } finally {
    clearTimeout(timer);
  }
}

function wordsFor({ code, message }: NodeJS.ErrnoException, { host, port }: SocketAddress): string {
  if (code === "ECONNREFUSED") return `nothing listens on port ${port}. Start the coordinator, or check the address`;
  if (code === "ENOTFOUND" || code === "EAI_AGAIN") return `the name ${host} is unknown. Check it, or set HTTPS_PROXY`;
  if (code === "ABORT_ERR") return `nothing answers. Have the firewall open port ${port}, or set HTTPS_PROXY`;
  return message || String(code);
}

/** Nothing of ours is sent until the other end is known. */
export async function secure(raw: Socket, { host }: SocketAddress, { verifier, ca }: Dialer): Promise<Secured> {
  // OpenSSL knows nothing of seals, so its verdict is only one of the two that are read below.
  const socket = tlsConnect({
    socket: raw,
    host,
    ca,
    rejectUnauthorized: false,
    ...(!isIP(host) && { servername: host }),
  });
  socket.on("error", () => {});
  try {
    await once(socket, "secureConnect", { signal: AbortSignal.timeout(handshakeMs) }).catch((error) => {
      const speaksNoTls = /^ERR_SSL_(WRONG_VERSION|PACKET_LENGTH)/.test(error.code);
      throw speaksNoTls
        ? refused("what listens there does not speak TLS. Give it --listen wss://…")
        : networkError(`the TLS handshake broke off (${error.code})`);
    });
    return { socket, member: identify(socket, host, verifier) };
  } catch (error) {
    socket.destroy();
    throw error;
  }
}

function identify(socket: TLSSocket, host: string, verifier: Verifier): Certificate | undefined {
  const certificate = socket.getPeerX509Certificate();
  const sealed = certificate && sealIn(certificate);
  if (sealed) return verifier.open(...sealed);
  if (socket.authorized) return undefined;
  const fault = String(socket.authorizationError);
  const shown = (text = "") => text.replace(/[\p{Cc}]+/gu, ", ").slice(0, 300);
  if (fault === "ERR_TLS_CERT_ALTNAME_INVALID") {
    const names = shown(certificate?.subjectAltName ?? certificate?.subject);
    throw refused(`its TLS certificate is for ${names}, and not for ${host}. Dial it by a name that it covers`);
  }
  if (/EXPIRED|NOT_YET/.test(fault)) {
    throw refused(
      `its TLS certificate is valid from ${certificate?.validFrom} to ${certificate?.validTo}. Renew it, or set the clock`,
    );
  }
  throw refused(
    `its TLS certificate is issued by ${shown(certificate?.issuer)}, which is not trusted here (${fault}). If that is your site's own CA, give it with --ca`,
  );
}

export const connect = async (address: SocketAddress, dialer: Dialer): Promise<Secured> =>
  secure(await reach(address, dialer.ca), address, dialer);

/** The way to the authority, over HTTPS. */
export const issuerAt =
  (address: SocketAddress, dialer: Dialer): Issuer =>
  async (body) => {
    const { socket } = await connect(address, dialer);
    const headers = { host: hostAndPort(address), "content-length": body.length };
    const signal = AbortSignal.timeout(2 * handshakeMs);
    try {
      const asking = request({ method: "POST", path: enrollPath, headers, signal, createConnection: () => socket });
      const [response] = await once(asking.on("error", () => {}).end(body), "response");
      const status = response.statusCode;
      if (status === 404) throw refused("what listens there does not enroll members. Use the coordinator's address");
      if (status !== 200) throw networkError(`enrollment is not open just now (status ${status})`);
      return await readAtMost(response, mostVerdictBytes);
    } catch (error) {
      throw error instanceof GaussipError ? error : networkError(`enrollment broke off (${(error as Error).message})`);
    } finally {
      socket.destroy();
    }
  };

export async function readAtMost(stream: AsyncIterable<Buffer>, mostBytes: number): Promise<Buffer> {
  let bytes = Buffer.alloc(0);
  for await (const chunk of stream) {
    if (bytes.length + chunk.length > mostBytes) throw refused("what answers there is not gaussip");
    bytes = Buffer.concat([bytes, chunk]);
  }
  return bytes;
}
