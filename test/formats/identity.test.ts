import { readFileSync, writeFileSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { listMembers } from "../../index.ts";
import { readInvitation } from "../../member/enrollment.ts";
import { Authority } from "../../protocol/identity/authority.ts";
import { certify, identityFolder, readMembership } from "../../protocol/identity/enrollment.ts";
import { openFrame } from "../../protocol/identity/frames.ts";
import { Verifier } from "../../protocol/identity/identity.ts";
import { serialOf } from "../../protocol/identity/token.ts";
import { scratch } from "../support/data.ts";
import { editions } from "./support.ts";

const file = scratch();
let folders = 0;
const fresh = () => file(`${folders++}`);

describe.each(editions)("edition $number", ({ at, recorded: { identity: recorded }, copy }) => {
  test("the register has each member's standing", async () => {
    expect(await listMembers({ state: at("identity/hub") })).toMatchObject({
      federation: recorded.federation,
      members: [
        { name: "north", status: "enrolled" },
        { name: "south", status: "invited" },
        { name: "west", status: "revoked" },
      ],
    });
  });

  test("a member renews its certificate, however long ago that expired, and a token still enrolls", async () => {
    const authority = await Authority.open(copy("identity/hub", fresh()));
    const verifier = new Verifier(authority.publicKey, authority.revocations);
    const [north, south] = [copy("identity/north", fresh()), fresh()];
    const kept = await readMembership(north);
    const renewed = await certify(north, kept, authority.issuer, { key: kept.key, serial: kept.certificate.serial });
    expect(verifier.vouch(renewed.certificate).name).toBe("north");

    const invitation = await readInvitation(at("identity/south.token"));
    const fields = {
      key: await identityFolder(south).key(),
      serial: serialOf(invitation.secret),
      secret: invitation.secret,
    };
    expect(verifier.vouch((await certify(south, invitation, authority.issuer, fields)).certificate).name).toBe("south");
  });

  test("a token's file may be named like a token", async () => {
    const path = copy("identity/south.token", file("gaussip2030_south.token"));
    expect((await readInvitation(path)).name).toBe("south");
  });

  test("a signed frame opens", async () => {
    const verifier = new Verifier((await Authority.open(at("identity/hub"))).publicKey);
    expect(openFrame(verifier, "north/1", Buffer.from(recorded.signed, "base64"))).toMatchObject({
      ...recorded.header,
      signer: { name: "north", role: "node" },
      payload: Buffer.of(1, 2, 3),
    });
  });

  test("a newer token, membership or revocation is refused as such", async () => {
    const newer = /newer format 99.*Upgrade/;
    const token = readFileSync(at("identity/south.token"), "utf8").replace(/\d+_/, "99_");
    await expect(readInvitation(token)).rejects.toThrow(newer);
    for (const [state, name, change] of [
      ["north", "identity/membership.json", (bytes) => JSON.stringify({ ...JSON.parse(bytes), version: 99 })],
      ["hub", "revocations/000001", (bytes) => bytes.with(0, 99)],
    ]) {
      const folder = copy(`identity/${state}`, fresh());
      writeFileSync(`${folder}/${name}`, change(readFileSync(`${folder}/${name}`)));
      await expect(listMembers({ state: folder })).rejects.toThrow(newer);
    }
  });
});
