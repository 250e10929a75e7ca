#!/usr/bin/env node
import { existsSync } from "node:fs";

const main = new URL("../dist/cli/main.js", import.meta.url);

if (!existsSync(main)) await import("../scripts/build-late.mjs");
await import(main);
