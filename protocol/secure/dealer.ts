import { split } from "shamir-secret-sharing";
import { digestOf } from "../../shared/formats/digest.ts";
import { insist } from "./checks.ts";
import { deriveKey, type KeyPair, seal, unseal } from "./keys.ts";
import { agreeWith } from "./masks.ts";
import { type Advert, shareBytes } from "./steps.ts";

/** Deals shares of a site's two secrets in sealed boxes, and holds the shares that it is dealt. */
export class Dealer {
  private readonly name: string;
  private readonly view: Uint8Array;
  /** With each other site, in the order of the adverts. */
  private readonly agreed = new Map<string, Uint8Array>();
  /** A share of each dealer's seed, then one of its mask key. */
  private readonly held = new Map<string, Uint8Array>();

  constructor(name: string, keys: KeyPair, adverts: readonly Advert[], view: Uint8Array) {
    this.name = name;
    this.view = view;
    for (const other of adverts)
      if (other.site !== name) this.agreed.set(other.site, agreeWith(keys, other, "sealKey"));
  }

  async deal(seed: Uint8Array, maskSecret: Uint8Array, threshold: number): Promise<Uint8Array[]> {
    const count = this.agreed.size + 1;
    const [ofSeed, ofKey] = [await split(seed, count, threshold), await split(maskSecret, count, threshold)];
    const [own, ...others] = ofSeed.map((share, i) => Buffer.concat([share, ofKey[i]]));
    this.held.set(this.name, own);
    return [...this.agreed].map(([site, agreed], i) => seal(this.boxKey(agreed, this.name, site), others[i]));
  }

  open(site: string, box: Uint8Array): void {
    const agreed = this.agreed.get(site);
    const shares = agreed && unseal(this.boxKey(agreed, site, this.name), box);
    insist(shares, `the shares of ${site} were altered, or that site was told other terms`);
    this.held.set(site, shares);
  }

  /** Of one secret only. With both, the coordinator could strip that site's reply of all its masks. */
  shareOf(site: string, survived: boolean): Uint8Array {
    const shares = this.held.get(site);
    insist(shares, `${site} has dealt no shares`);
    return Uint8Array.from(survived ? shares.subarray(0, shareBytes) : shares.subarray(shareBytes));
  }

  private boxKey(agreed: Uint8Array, from: string, to: string): Uint8Array {
    return deriveKey(agreed, digestOf("box", this.view, from, to));
  }
}
