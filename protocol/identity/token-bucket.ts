const burst = 200;
const perSecond = 20;
const mostSources = 10_000;

/** How much attention each source of strangers gets: a token bucket. */
export class TokenBucket {
  private readonly buckets = new Map<string, { tokens: number; atMs: number }>();

  /** False if the source has used up its share. */
  take(source: string): boolean {
    const nowMs = performance.now();
    const { tokens, atMs } = this.buckets.get(source) ?? { tokens: burst, atMs: nowMs };
    const left = Math.min(burst, tokens + ((nowMs - atMs) * perSecond) / 1000);
    this.buckets.delete(source);
    this.buckets.set(source, { tokens: left < 1 ? left : left - 1, atMs: nowMs });
    for (const oldest of this.buckets.keys()) {
      if (this.buckets.size <= mostSources) break;
      this.buckets.delete(oldest);
    }
    return left >= 1;
  }

  /** It was no stranger after all. */
  refund(source: string): void {
    const bucket = this.buckets.get(source);
    if (bucket) bucket.tokens++;
  }
}
