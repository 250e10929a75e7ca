/** Numbers of about 32 digits, each the unevaluated sum of two doubles. */
export interface WideArray {
  readonly high: Float64Array;
  readonly low: Float64Array;
}

export const wideArray = (length: number): WideArray => ({
  high: new Float64Array(length),
  low: new Float64Array(length),
});

const splitter = 2 ** 27 + 1;

/** An accumulator in double-double arithmetic (Dekker 1971), which allocates nothing. */
export class Wide {
  high = 0;
  low = 0;

  set(high: number, low = 0): this {
    this.high = high;
    this.low = low;
    return this;
  }

  load({ high, low }: WideArray, at: number): this {
    return this.set(high[at], low[at]);
  }

  store({ high, low }: WideArray, at: number): void {
    high[at] = this.high;
    low[at] = this.low;
  }

  add(high: number, low: number): this {
    const sum = this.high + high;
    const taken = sum - this.high;
    const error = this.high - (sum - taken) + (high - taken) + this.low + low;
    this.high = sum + error;
    this.low = error - (this.high - sum);
    return this;
  }

  /** += a b */
  addProduct(a: number, aLow: number, b: number, bLow: number): this {
    const aTop = splitter * a - (splitter * a - a);
    const bTop = splitter * b - (splitter * b - b);
    const aRest = a - aTop;
    const bRest = b - bTop;
    const error = aTop * bTop - a * b + aTop * bRest + aRest * bTop + aRest * bRest;
    return this.add(a * b, error + a * bLow + aLow * b);
  }

  /** −= a[i] b[j] */
  subtractProduct(a: WideArray, i: number, b: WideArray, j: number): this {
    return this.addProduct(-a.high[i], -a.low[i], b.high[j], b.low[j]);
  }

  /** /= by[at] */
  divide({ high, low }: WideArray, at: number): this {
    const quotient = this.high / high[at];
    const correction = this.addProduct(-quotient, 0, high[at], low[at]).high / high[at];
    return this.set(quotient).add(correction, 0);
  }
}
