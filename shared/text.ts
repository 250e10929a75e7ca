// Numbers and lists in words, for terminals and pages alike. Browsers load this file too, so it imports nothing.

/** Not by `toLocaleString`, whose first call loads locale data and adds a tenth to a command's start. */
export const formatCount = (count: number): string => String(Math.round(count)).replace(/\B(?=(\d{3})+$)/g, ",");

export const plural = (count: number, noun: string): string => `${formatCount(count)} ${noun}${count === 1 ? "" : "s"}`;

export const formatNumber = (value: number): string => String(Number(value.toPrecision(4)));

export const formatDelta = (delta: number): string =>
  delta === 0 ? "0" : Number(delta.toPrecision(4)).toExponential();

export const formatPrivacy = ({ epsilon, delta }: { readonly epsilon: number; readonly delta: number }): string =>
  `ε = ${formatNumber(epsilon)}, δ = ${formatDelta(delta)}`;

const secondsIn = { y: 365.25 * 86_400, d: 86_400, h: 3600, min: 60 };
const durationUnits: readonly (readonly [RegExp, number])[] = [
  [/^ms$/, 1e-3],
  [/^(s|secs?|seconds?)$/, 1],
  [/^(m|mins?|minutes?)$/, 60],
  [/^(h|hrs?|hours?)$/, 3600],
  [/^(d|days?)$/, secondsIn.d],
  [/^(w|weeks?)$/, 7 * secondsIn.d],
  [/^(mo|months?)$/, secondsIn.y / 12],
  [/^(y|yrs?|years?)$/, secondsIn.y],
];

/** Seconds in "90s", "15min", "6h", "1d", "2w", "3mo" or "1y". A year is 365.25 days, and a month a twelfth of it. */
export function parseDuration(text: string): number | undefined {
  const [, amount, unit = ""] = /^((?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?) ?([a-z]+)$/.exec(text.trim()) ?? [];
  const seconds = durationUnits.find(([pattern]) => pattern.test(unit))?.[1];
  return seconds === undefined ? undefined : Number(amount) * seconds;
}

export function formatDuration(seconds: number): string {
  const [name, unit] = Object.entries(secondsIn).find(([, length]) => seconds >= 0.99 * length) ?? ["s", 1];
  return `${formatNumber(seconds / unit)}${name}`;
}

export const formatPercent = (share: number): string => `${(100 * share).toFixed(1)}%`;

export function formatBytes(bytes: number): string {
  const power = Math.min(4, Math.floor(Math.log10(Math.max(1, bytes)) / 3));
  return `${Number((bytes / 1000 ** power).toPrecision(3))} ${["B", "kB", "MB", "GB", "TB"][power]}`;
}

/** The characters that a terminal would act on, or that would start a new line. */
export const unprintable = /[\p{Cc}\u2028\u2029\u202a-\u202e\u2066-\u2069]/gu;

/** "a, b, c and 7 more". */
export function listNames(names: readonly string[]): string {
  const shown = names.slice(0, 8).join(", ");
  return names.length > 8 ? `${shown} and ${names.length - 8} more` : shown;
}

/** As `columnKey` in table/, which this folder may not import: case, spaces and Unicode form do not count. */
export const nameKey = (name: string) => name.normalize("NFKC").replace(/\s/g, "").toLowerCase();

/** Such as `3 in "x", 1 in "y"`. Empty if no value is missing. */
export const listMissing = (columns: readonly string[], counts: Float64Array): string =>
  columns.flatMap((name, column) => (counts[column] > 0 ? `${counts[column]} in "${name}"` : [])).join(", ");

/** Passes each message on once. It forgets them all after a thousand, since a peer may be able to cause them. */
export function withoutRepeats(notify: ((message: string) => void) | undefined): (message: string) => void {
  const said = new Set<string>();
  return (message) => {
    if (said.has(message)) return;
    if (said.size >= 1000) said.clear();
    said.add(message);
    notify?.(message);
  };
}
