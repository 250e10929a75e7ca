import { sha256 } from "@noble/hashes/sha2.js";
import { Buffer } from "buffer/index.js";

export { deepEqual as isDeepStrictEqual } from "fast-equals";
export { Buffer };

/** The browser's own SHA-256 is asynchronous, and takes its input in one piece. */
export function createHash(_algorithm: "sha256") {
  const state = sha256.create();
  return {
    update(data: string | ArrayBufferView) {
      const { buffer, byteOffset, byteLength } = typeof data === "string" ? Buffer.from(data) : data;
      state.update(new Uint8Array(buffer, byteOffset, byteLength));
      return this;
    },
    digest: () => Buffer.from(state.digest()),
  };
}
