/** Half a second of a link of 30 kbit/s. */
export const leastFrameBytes = 2 ** 11;
const leastWindowBytes = 2 * leastFrameBytes;
const mostWindowBytes = 2 ** 26;
const framesPerWindow = 4;
const mostGrowth = 8;
const mostMarks = 256;
/** How long a short message should wait, at most, behind the frames that are on their way. */
const queueMs = 500;
/** What a round trip takes beyond this is put down to queues, even if none was ever shorter. */
const longestDistanceMs = 1500;
const silenceMs = 8000;
/** A link is called slow once it has held the sender back, without a break, for this many receipts and this long. */
const slowReceipts = 5;
const slowMs = 3000;

/** A place in the bytes sent, of which the peer was asked for a receipt. */
interface Mark {
  readonly number: number;
  readonly sentBytes: number;
  readonly inFlightBytes: number;
  readonly atMs: number;
  readonly message: object;
}

/**
 * Flow control for the long messages to one peer. Sockets and brokers would take minutes' worth of a slow link's bytes at
 * once, and every probe would wait behind them. So the bytes without a receipt are held to a window, which follows
 *
 *     window = rate × (least round trip + queueMs),   rate = bytes in flight / their round trip.
 */
export class Pacer {
  private windowBytes = leastWindowBytes;
  private sentBytes = 0;
  private confirmedBytes = 0;
  private confirmedMs = 0;
  private marks: Mark[] = [];
  private leastRoundTripMs = longestDistanceMs;
  private roundTripMs = 0;
  private isGone = false;
  private backlog = { receipts: 0, bytes: 0, ms: 0 };

  get frameBytes(): number {
    return Math.max(leastFrameBytes, Math.floor(this.windowBytes / framesPerWindow));
  }

  get isFull(): boolean {
    return !this.isGone && this.sentBytes - this.confirmedBytes >= this.windowBytes;
  }

  get needsMark(): boolean {
    return this.isFull || this.sentBytes - (this.marks.at(-1)?.sentBytes ?? this.confirmedBytes) >= this.frameBytes;
  }

  /** How long to wait for a receipt, which may be lost, before one more frame goes. */
  get timeoutMs(): number {
    return silenceMs + 4 * this.roundTripMs;
  }

  /** Undefined unless the link is what holds the sender back. */
  get slowBytesPerSecond(): number | undefined {
    const { receipts, bytes, ms } = this.backlog;
    return receipts >= slowReceipts && ms >= slowMs ? (1000 * bytes) / ms : undefined;
  }

  /** Whether some of this message is still on its way. */
  carries(message: object, nowMs: number): boolean {
    return this.marks.some((mark) => mark.message === message && nowMs - mark.atMs < this.timeoutMs);
  }

  sent(bytes: number): void {
    this.sentBytes += bytes;
  }

  mark(number: number, message: object, nowMs: number): void {
    const { sentBytes, confirmedBytes } = this;
    if (this.marks.length >= mostMarks) this.marks.shift();
    this.marks.push({ number, sentBytes, inFlightBytes: sentBytes - confirmedBytes, atMs: nowMs, message });
  }

  /** A receipt stands for all earlier ones, which may be lost. Returns its round trip. */
  confirm(number: number, nowMs: number): number | undefined {
    const index = this.marks.findIndex((mark) => mark.number === number);
    if (index < 0) return undefined;
    const mark = this.marks.splice(0, index + 1)[index];
    this.roundTripMs = Math.max(nowMs - mark.atMs, 1);
    this.leastRoundTripMs = Math.min(this.leastRoundTripMs, this.roundTripMs);
    this.measureBacklog(mark, nowMs);
    this.resize(mark);
    this.confirmedBytes = mark.sentBytes;
    this.confirmedMs = nowMs;
    return this.roundTripMs;
  }

  stopWaiting(): void {
    this.isGone = true;
  }

  /** Until bytes wait in a queue, the link has room for more, however long its round trip. */
  private get hasQueue(): boolean {
    return this.roundTripMs - this.leastRoundTripMs >= queueMs / 4;
  }

  private resize({ inFlightBytes }: Mark): void {
    const ratio = (this.leastRoundTripMs + queueMs) / this.roundTripMs;
    const fitting = inFlightBytes * Math.min(this.hasQueue ? ratio : Math.max(ratio, 2), mostGrowth);
    // A quick receipt for few bytes is no reason to shrink, and one late receipt may be a pause of the process.
    const least = Math.max(leastWindowBytes, ratio >= 1 ? this.windowBytes : this.windowBytes / 2);
    this.windowBytes = Math.min(Math.max(fitting, least), mostWindowBytes);
  }

  private measureBacklog({ sentBytes, atMs }: Mark, nowMs: number): void {
    if (!this.hasQueue) this.backlog = { receipts: 0, bytes: 0, ms: 0 };
    else if (this.isFull) {
      this.backlog.receipts++;
      this.backlog.bytes += sentBytes - this.confirmedBytes;
      this.backlog.ms += nowMs - Math.max(this.confirmedMs, atMs);
    }
  }
}
