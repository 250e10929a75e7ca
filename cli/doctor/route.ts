import { stat } from "node:fs/promises";
import type { Socket } from "node:net";
import { join } from "node:path";
import { type Enrollment, enrollmentOf } from "../../member/enrollment.ts";
import { checkName, networkSettings, transportFor } from "../../member/options.ts";
import { homeOf, issuerFor, Trust } from "../../member/trust.ts";
import type { NetworkOptions } from "../../options/types.ts";
import { identityFolder, isDue, request } from "../../protocol/identity/enrollment.ts";
import { Verifier } from "../../protocol/identity/identity.ts";
import { refused, SigningKey } from "../../protocol/identity/keys.ts";
import { mostSkewMs, signedTransport } from "../../protocol/identity/signed-transport.ts";
import { serialOf } from "../../protocol/identity/token.ts";
import { commonVersion, defaultJob, nameOf, newPeerId } from "../../protocol/member.ts";
import { openMessenger } from "../../protocol/messenger.ts";
import type { OpenTransport } from "../../protocol/transport.ts";
import { isSecure, parseAddress } from "../../protocol/transports/address.ts";
import { handshakeMs, reach, secure } from "../../protocol/transports/tls/client.ts";
import { proxyFor } from "../../protocol/transports/tls/proxy.ts";
import { GaussipError, inputError } from "../../shared/errors.ts";
import type { Findings, Outcome } from "./findings.ts";

type Site = Exclude<Enrollment, { kind: "founder" }>;
type RouteOptions = NetworkOptions & { readonly name?: string };

/** Connects as a node would, a step at a time. It joins nothing, and uses up no invitation. */
export async function checkRoute(findings: Findings, given: RouteOptions): Promise<void> {
  try {
    const enrollment = await enrollmentOf(given);
    if (enrollment && enrollment.kind !== "invited") await findings.check("keys", () => checkKeys(enrollment));
    const site = enrollment?.kind === "founder" ? undefined : enrollment;
    const options = { ...given, join: given.join ?? site?.url };
    const { seeds, nats } = networkSettings(options);
    // A seed on NATS has lost its login.
    for (const url of seeds) await checkAddress(findings, nats ? options : { ...given, join: url }, url, site);
  } catch (error) {
    findings.fault("identity", error);
  }
}

async function checkKeys(enrollment: Enrollment): Promise<Outcome> {
  const folder =
    enrollment.kind === "founder" ? join(enrollment.state, "authority") : identityFolder(enrollment.state).folder;
  const path = join(folder, "key.pem");
  if (process.platform !== "win32" && ((await stat(path)).mode & 0o077) !== 0) {
    throw inputError(`Other users may read ${path}. Run: chmod 600 ${path}`);
  }
  if (enrollment.kind !== "member") return "The federation's key is here, and only its owner can read it.";
  const { certificate } = enrollment.membership;
  const found = `${certificate.name} has the key ${certificate.key.fingerprint}, certified until ${new Date(certificate.expiresMs).toISOString()}.`;
  return isDue(certificate)
    ? { warning: `${found} The node renews that when it next reaches the coordinator.` }
    : found;
}

async function checkAddress(findings: Findings, options: RouteOptions, url: string, site?: Site): Promise<void> {
  const trust = site && (await Trust.of(options, "node"));
  const transport = transportFor(options, networkSettings(options), trust);
  if (isSecure(url) && !(await checkTls(findings, url, site, trust?.ca))) return;
  if (site && (site.kind === "invited" || url === site.url))
    return checkEnrollment(findings, site, url, trust?.ca, transport);
  const answer = async () => {
    if (!trust || site?.kind !== "member") return ping(checkName(options.name ?? "doctor"), url, transport);
    const { name, role } = site.membership.certificate;
    await trust.establish({ name, role: role === "relay" ? role : "node", transport });
    return ping(name, url, signedTransport(transport, trust));
  };
  const found = await answer().catch((error) => findings.fault(checkFor(error, "reachability"), error));
  if (found) await findings.check("version", () => found);
}

async function checkTls(findings: Findings, url: string, site: Site | undefined, ca?: string): Promise<boolean> {
  const address = parseAddress(url, "--join");
  const at = (error: Error) => Promise.reject(refused(`${url}: ${error.message}`));
  let raw: Socket | undefined;
  await findings.check("reachability", async () => {
    raw = await reach(address, ca).catch(at);
    const proxy = proxyFor(address);
    return `${url} accepts connections${proxy ? `, through the proxy ${proxy.host}` : ""}.`;
  });
  return (
    raw !== undefined &&
    findings
      .check("tls", async () => {
        if (!raw || !site)
          throw inputError(`${url} admits invited members only. Give --invite, or a member's --state.`);
        const verifier = new Verifier(homeOf(site).authority);
        const { socket, member } = await secure(raw, address, { verifier, ca }).catch(at);
        const proof = member ? `the pinned fingerprint vouches for ${member.name}` : `a CA vouches for ${address.host}`;
        const found = `${socket.getProtocol()}, and ${proof}.`;
        socket.destroy();
        return found;
      })
      .finally(() => raw?.destroy())
  );
}

async function checkEnrollment(
  findings: Findings,
  site: Site,
  url: string,
  ca: string | undefined,
  transport: OpenTransport,
) {
  const home = { authority: homeOf(site).authority, url };
  const fields =
    site.kind === "member"
      ? { serial: site.membership.certificate.serial, key: site.membership.key }
      : {
          serial: serialOf(site.secret),
          secret: site.secret,
          key: (await identityFolder(site.state).readKey()) ?? SigningKey.fromSeed(),
        };
  const requesting = request(home, issuerFor(home, site.name, ca, transport), { ...fields, rehearsal: true });
  const reply = await requesting.catch((error) => findings.fault(checkFor(error, "identity"), error));
  if (!reply) return;
  const skewSeconds = Math.round(Math.abs(Date.now() - reply.timeMs) / 1000);
  await findings.check(
    "identity",
    () => `The ${site.kind === "member" ? "membership" : "invitation"} of ${site.name} is good.`,
  );
  await findings.check(
    "version",
    () => "Both ends speak version 1 of the protocol, and agree on any later one when they meet.",
  );
  await findings.check("clock", () => {
    const found = `The two clocks differ by ${skewSeconds} s.`;
    if (1000 * skewSeconds < mostSkewMs) return found;
    throw inputError(`${found} Members must agree to within ${mostSkewMs / 60_000} minutes: set both by NTP.`);
  });
}

const checkFor = ({ message }: Error, otherwise: string) =>
  message.includes("speaks version") ? "version" : otherwise;

/** Any member answers a ping, or else says which version it speaks. */
async function ping(name: string, url: string, transport: OpenTransport): Promise<string> {
  const messenger = await openMessenger(newPeerId(name, Date.now(), Math.random), transport);
  let timer: NodeJS.Timeout | undefined;
  try {
    return await new Promise((resolve, reject) => {
      const fail = (fault: string) => reject(new GaussipError("network", `${url}: ${fault}`));
      timer = setTimeout(
        fail,
        handshakeMs,
        "no member answers. Start the coordinator, or give --invite if it admits only members",
      );
      messenger.listen((event) => {
        if (event.kind === "unreachable") fail(`${event.cause}. Check the address, and that the coordinator runs`);
        else if (event.kind === "foreign") fail(event.fault);
        else if (event.kind === "received") {
          resolve(`${nameOf(event.from)} answers at ${url}, in version ${commonVersion(event.from)} of the protocol.`);
        }
      });
      messenger.send([{ address: url }], {
        job: defaultJob,
        banner: { term: 0 },
        message: { kind: "ping", probe: 0, rumors: [] },
      });
    });
  } finally {
    clearTimeout(timer);
    await messenger.close();
  }
}
