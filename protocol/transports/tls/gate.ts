import { X509Certificate } from "node:crypto";
import type { IncomingMessage } from "node:http";
import { isIP } from "node:net";
import { GaussipError } from "../../../shared/errors.ts";
import type { Certificate } from "../../identity/certificate.ts";
import { type Identity, sealCovers } from "../../identity/identity.ts";
import { refused } from "../../identity/keys.ts";
import type { Issuer } from "../../identity/request.ts";
import { nameOf } from "../../member.ts";
import type { SocketAddress } from "../address.ts";
import type { Admission, Approach, Gate } from "../gate.ts";
import { connect } from "./client.ts";
import { type Credentials, ownCredentials } from "./own-certificate.ts";
import { TlsServer } from "./server.ts";

export interface TlsOptions {
  readonly identity: Identity;
  readonly ca?: string | undefined;
  /** Reads the user's certificate and key, where they are to be shown instead of the member's own. */
  readonly credentials?: (() => Promise<Credentials>) | undefined;
  readonly issuer?: Issuer | undefined;
  readonly warn: (message: string) => void;
}

const sealHeader = "gaussip-seal";
const refusalHeader = "gaussip-refusal";
const revocationHeader = "gaussip-revocation";
const refreshMs = 60_000;

const bytesIn = ({ headers }: IncomingMessage, name: string) => Buffer.from(String(headers[name] ?? ""), "base64url");

/**
 * wss:// among members. The dialer checks the TLS certificate, and then seals its own id together with whom it found
 * there, a member or a host, so that the seal opens no other door. The listener answers with a seal on that seal.
 * Both ride in the WebSocket handshake, and so pass a proxy that ends TLS, as client certificates would not.
 */
export class TlsGate implements Gate {
  private readonly options: TlsOptions;
  private tlsServer: TlsServer | undefined;
  private shown: X509Certificate | undefined;

  constructor(options: TlsOptions) {
    this.options = options;
  }

  async createServer() {
    this.tlsServer = new TlsServer(await this.credentials(), this.options.issuer);
    const timer = setInterval(() => this.options.credentials && this.refresh(), refreshMs).unref();
    return this.tlsServer.server.once("close", () => clearInterval(timer));
  }

  /** Shows a renewed certificate from now on, be it the member's or the user's. */
  async refresh(): Promise<void> {
    try {
      if (this.tlsServer) this.tlsServer.server.setSecureContext(await this.credentials());
    } catch (error) {
      this.options.warn((error as Error).message);
    }
  }

  admit(request: IncomingMessage, peer: string, self: string, own: SocketAddress): Admission {
    const { identity, warn } = this.options;
    const seal = bytesIn(request, sealHeader);
    let signer: Certificate | undefined;
    try {
      signer = this.signerOf(seal, peer, this.audiences(request, own));
      identity.vouch(signer, peer);
      this.tlsServer?.admit(request.socket);
      return { admitted: true, headers: { [sealHeader]: identity.seal("link", self, seal).toString("base64url") } };
    } catch (error) {
      if (!(error instanceof GaussipError)) throw error;
      warn(`Refused a connection in the name of ${nameOf(peer)}: ${error.message}.`);
      const revocation = signer && identity.revocations.of(signer.serial)?.toString("base64url");
      const headers = { [refusalHeader]: Buffer.from(error.message).toString("base64url") };
      return { admitted: false, headers: { ...headers, ...(revocation && { [revocationHeader]: revocation }) } };
    }
  }

  async approach(address: SocketAddress, self: string): Promise<Approach> {
    const { identity, ca, warn } = this.options;
    const { socket, member } = await connect(address, { verifier: identity, ca });
    const seal = identity.seal("link", self, member ? `member ${member.name}` : `host ${address.host}`);
    return {
      socket,
      headers: { [sealHeader]: seal.toString("base64url") },
      check(response, peer) {
        if (peer === undefined) {
          identity.revocations.learn(bytesIn(response, revocationHeader)).catch((error) => warn(error.message));
          const reason = bytesIn(response, refusalHeader)
            .toString("utf8", 0, 500)
            .replace(/\p{Cc}/gu, " ");
          throw refused(reason ? `it refuses this member: ${reason}` : `it answers with status ${response.statusCode}`);
        }
        identity.vouch(identity.signer(bytesIn(response, sealHeader), "link", peer, seal), peer);
      },
    };
  }

  private async credentials(): Promise<Credentials> {
    const { identity, credentials } = this.options;
    if (!credentials) return ownCredentials(identity);
    const given = await credentials();
    this.shown = new X509Certificate(given.cert);
    return given;
  }

  /** What a dialer may rightly have taken this member for. */
  private audiences({ headers }: IncomingMessage, own: SocketAddress): string[] {
    const host = (headers.host ?? "").replace(/:\d+$/, "").replace(/[^\w.:-]/g, "");
    const isCovered = isIP(host) ? this.shown?.checkIP(host) : host && this.shown?.checkHost(host);
    return [`member ${this.options.identity.name}`, `host ${own.host}`, ...(isCovered ? [`host ${host}`] : [])];
  }

  private signerOf(seal: Uint8Array, peer: string, audiences: readonly string[]): Certificate {
    if (seal.length === 0) throw refused("it has no certificate. Invite it with `gaussip invite`");
    const signer = this.options.identity.bearer(seal);
    if (audiences.some((audience) => sealCovers(signer, seal, "link", peer, audience))) return signer;
    throw refused("its seal was made for another address. Where a proxy ends TLS, give the dialed one as --advertise");
  }
}
