import { readdirSync, writeFileSync } from "node:fs";
import { basename, join } from "node:path";
import { describe, expect, test } from "vitest";
import { hasAddon, install } from "../../compute/install.ts";

describe.runIf(hasAddon)("with a compiler", () => {
  test("a damaged addon is passed over, and building replaces it and older ones", () => {
    const { root, call, addon } = install();
    for (const file of [addon, addon.replace(/\w+\.node$/, "older.node")]) writeFileSync(file, "damaged");
    expect(call("backend").advice).toContain("does not load");
    // Unoptimized, it compiles several times faster.
    writeFileSync(join(root, "cc.sh"), `exec ${process.env.CC || "cc"} "$@" -O0 -Dalways_inline=unused`);
    call("buildAddon", { CC: "sh cc.sh" });
    expect(call("backend").name).toBe("native");
    expect(readdirSync(join(root, "build"))).toEqual([basename(addon)]);
  });
});
