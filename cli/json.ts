const pieceLength = 2 ** 20;

/** One line of JSON, in pieces. A large model's matrices are longer than a string may be. */
export function* jsonLine(value: object): Generator<string> {
  let piece = "";
  for (const token of tokensOf(value)) {
    piece += token;
    if (piece.length < pieceLength) continue;
    yield piece;
    piece = "";
  }
  yield `${piece}\n`;
}

/** A list of numbers is one token. */
function* tokensOf(value: unknown): Generator<string> {
  const isList = Array.isArray(value) && typeof value[0] === "object";
  const isRecord = value instanceof Object && Object.getPrototypeOf(value) === Object.prototype;
  if (!isList && !isRecord) return yield JSON.stringify(value);
  yield isList ? "[" : "{";
  const entries = Object.entries(value).filter(([, each]) => isList || each !== undefined);
  for (const [i, [key, each]] of entries.entries()) {
    yield `${i > 0 ? "," : ""}${isList ? "" : `${JSON.stringify(key)}:`}`;
    yield* tokensOf(each ?? null);
  }
  yield isList ? "]" : "}";
}
