import { protocolVersion } from "#built/protocol/chunks.js";
import { identityVersion } from "#built/protocol/identity/keys.js";
import { kinds, versionOf } from "#built/shared/formats/kinds.js";

const versions = [...Object.values(kinds).map(versionOf), identityVersion, protocolVersion];

/** 1, and one more for each time that any version was raised. */
export const edition = versions.reduce((total, version) => total + version - 1, 1);
